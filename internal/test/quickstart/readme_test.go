package quickstart

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

const checkout = "../../.."

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// blocks returns the README's code in one language.
func blocks(t *testing.T, language string) []string {
	readme, err := os.ReadFile(filepath.Join(checkout, "README.md"))
	must(t, err)
	var found []string
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(readme, -1) {
		found = append(found, string(match[1]))
	}
	if len(found) == 0 {
		t.Fatalf("the README has no %s block", language)
	}
	return found
}

// terminal types a page's commands, with free ports and a temporary folder for its defaults.
type terminal struct {
	t     *testing.T
	dir   string
	env   []string
	ports *strings.Replacer
}

func newTerminal(t *testing.T, dir string) *terminal {
	ports, err := local.ReservePorts(99)
	must(t, err)
	t.Cleanup(ports.Release)
	first := (ports.First + 9) / 10 * 10 // it ends in 0, as 7400 does
	port := strconv.Itoa(first)
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "CATENA_") || strings.HasPrefix(variable, "MAKEFLAGS=")
	})
	env = append(env, "CATENA_DIR="+t.TempDir(), "CATENA_PORT="+port, "CATENA_MASTER=127.0.0.1:"+port, "no_proxy=127.0.0.1")
	return &terminal{t, dir, env, strings.NewReplacer(
		":740", fmt.Sprint(":", first/10), // 7400 to 7409, also where a variable gives the last digit
		":7480", fmt.Sprint(":", first+80),
	)}
}

func (term *terminal) command(ctx context.Context, line string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "sh", "-c", term.ports.Replace(line))
	cmd.Dir, cmd.Env = term.dir, term.env
	return cmd
}

var promise = regexp.MustCompile(`(?:#|//) prints: (.*)`)

// run expects a line to succeed, and to print whatever a comment in source says that it prints.
func (term *terminal) run(line, source string) {
	term.t.Helper()
	output, err := term.command(term.t.Context(), line).CombinedOutput()
	if err != nil {
		term.t.Fatalf("%s: %v\n%s", line, err, output)
	}
	for _, match := range promise.FindAllStringSubmatch(source, -1) {
		if !slices.Contains(strings.Split(string(output), "\n"), match[1]) {
			term.t.Errorf("%s: want the line %q in:\n%s", line, match[1], output)
		}
	}
}

// follow types every command of the README, after edit has had each line.
func (term *terminal) follow(edit *strings.Replacer) (stop func()) {
	var up *localtest.Up
	for line := range strings.Lines(strings.Join(blocks(term.t, "sh"), "")) {
		switch {
		case strings.HasPrefix(line, "make run"):
			up = localtest.StartUp(term.t, term.command(context.Background(), "exec "+edit.Replace(line)))
		case strings.HasPrefix(line, "make test"): // which is running this
		case strings.HasPrefix(line, "curl") && !installed("curl"):
			term.t.Logf("curl is not installed, so this was not run: %s", line)
		default:
			term.run(edit.Replace(line), line)
		}
	}
	if up == nil {
		term.t.Fatal("the README starts no cluster")
	}
	return func() {
		_ = up.Stop(syscall.SIGINT) // make passes on the signal as its own end
		up.Await(term.t, "Stopped")
	}
}

func installed(program string) bool {
	_, err := exec.LookPath(program)
	return err == nil
}

// writeExample saves the README's Go program in dir, and returns the file and the text.
func (term *terminal) writeExample(dir string) (file, source string) {
	file, source = filepath.Join(dir, "main.go"), blocks(term.t, "go")[0]
	must(term.t, os.WriteFile(file, []byte(term.ports.Replace(source)), 0o666))
	return file, source
}

// readSources makes a change to catena's sources, or to the Makefile, void the test's cached verdict.
func readSources(t *testing.T) {
	must(t, localtest.ReadSources())
	_, err := os.Stat(filepath.Join(checkout, "Makefile"))
	must(t, err)
}

func TestTheREADMEWorks(t *testing.T) {
	readSources(t)
	term := newTerminal(t, checkout)
	term.run("make build", "") // first, since a slow build would count against the cluster's start
	stop := term.follow(strings.NewReplacer())
	file, source := term.writeExample(t.TempDir())
	term.run(fmt.Sprintf("go run %q", file), source)
	stop()
}
