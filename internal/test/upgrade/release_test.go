package upgrade

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/catenastore/catena/internal/tools/local/localtest"
)

const release1Commit = "172fd37"

// release is a build of catena.
type release struct {
	name   string
	letter byte // stands for it in the pattern of a chain
	binary string
}

func buildOlder(t *testing.T) release {
	r := release{"release 1", 'o', *releaseFlag}
	if r.binary == "" {
		dir := t.TempDir()
		archive := filepath.Join(dir, "sources.tar")
		r.binary = filepath.Join(dir, "catena")
		output(t, "../../..", "git", "archive", "--output", archive, release1Commit)
		output(t, dir, "tar", "-xf", archive)
		output(t, dir, "go", "build", "-buildvcs=false", "-o", r.binary, "./cmd/catena")
	}
	return r
}

func buildNewer(t *testing.T) release {
	binary, err := localtest.Build(t.TempDir())
	must(t, err)
	return release{"the present build", 'n', binary}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// execute runs a program in dir, and returns its standard output.
func execute(ctx context.Context, dir string, input []byte, program string, arguments ...string) ([]byte, error) {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, program, arguments...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, bytes.NewReader(input), &complaints
	printed, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%.2000s%.2000s", cmd, err, printed, complaints.Bytes())
	}
	return printed, nil
}

func output(t *testing.T, dir, program string, arguments ...string) []byte {
	t.Helper()
	printed, err := execute(t.Context(), dir, nil, program, arguments...)
	must(t, err)
	return printed
}
