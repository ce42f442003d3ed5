package compat

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// checkNewerIsRefused raises each format's number in turn.
func checkNewerIsRefused(t *testing.T, catena program, release string) {
	dir, master := unpack(t, release)
	for _, test := range []struct{ file, old, newer, command string }{
		{"cluster/cluster.json", `"format": 1`, `"format": 9`, "up --dir=cluster"},
		{"cluster/master-1/FORMAT", "format 1", "format 9", "master --dir=cluster/master-1 --listen=" + master},
		{"cluster/server-1/FORMAT", "format 1", "format 9", "server --dir=cluster/server-1 --listen=" + master + " --master=" + master},
	} {
		file := filepath.Join(dir, test.file)
		text, err := os.ReadFile(file)
		must(t, err)
		must(t, os.WriteFile(file, bytes.Replace(text, []byte(test.old), []byte(test.newer), 1), 0o666))
		before := contents(t, dir)
		cmd := exec.CommandContext(patient(t), string(catena), strings.Fields(test.command)...)
		cmd.Dir = dir
		if output, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "format 9") {
			t.Errorf("catena %s: want a refusal of format 9, got %v and:\n%s", test.command, cmd.ProcessState, output)
		}
		if !maps.Equal(contents(t, dir), before) {
			t.Errorf("catena %s changed a folder that it cannot read", test.command)
		}
	}
}

// contents returns the digest of each file under dir.
func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, filepath.WalkDir(dir, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(name)
		files[name] = digest(data)
		return err
	}))
	return files
}
