package sim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var plantFlag = flag.Bool("plant", false, "build the simulator with each planted bug, and expect it to fail")

// plantedBug is an edit that the compiler sees through an overlay, so none is in the shipped code.
type plantedBug struct{ name, file, right, wrong string }

const root = "../../.."

var firstFailure = regexp.MustCompile(`seed (\d+) fails .*`)

func TestPlantedBugsAreCaught(t *testing.T) {
	for _, bug := range slices.Concat(plantedInServers, plantedInStripes, plantedInMasters) {
		t.Run(bug.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join(root, bug.file))
			if err != nil {
				t.Fatal(err)
			}
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if count := strings.Count(string(source), bug.right); count != 1 {
				t.Fatalf("%s has %q %d times, so the bug cannot be planted", bug.file, bug.right, count)
			}
			if !*plantFlag {
				t.Skip("make test-planted plants it")
			}
			overlay := writeOverlay(t, path, strings.Replace(string(source), bug.right, bug.wrong, 1))
			output, err := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-count=1",
				".", "-run", "^TestSeeds$", "-seeds", "5000", "-failures", "1").CombinedOutput()
			caught := firstFailure.FindStringSubmatch(string(output))
			if err == nil || caught == nil {
				t.Fatalf("no seed fails:\n%s", output)
			}
			if seed, _ := strconv.ParseUint(caught[1], 10, 64); Run(seed, nil).Err != nil {
				t.Fatalf("seed %d fails without the bug too", seed)
			}
			t.Log(caught[0])
		})
	}
}

func writeOverlay(t *testing.T, path, source string) string {
	t.Helper()
	dir := t.TempDir()
	edited, overlay := filepath.Join(dir, "edited.go"), filepath.Join(dir, "overlay.json")
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": {path: edited}})
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string][]byte{edited: []byte(source), overlay: mapping} {
		if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return overlay
}
