package storage

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/placement"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want %q", err, text)
	}
}

// RunMaster and RebuildMaster are the two ways in which the product opens a folder.
// Their packages import this one, so callers_test.go sets them from outside it.
var (
	RunMaster     func(ctx context.Context, dir string) error
	RebuildMaster func(dir string) error
)

func mustOpen(t *testing.T, dir string) *Folder {
	t.Helper()
	f, err := Open(Options{Dir: dir, Fail: func(err error) { t.Error(err) }})
	must(t, err)
	return f
}

func commandOf(t *testing.T, d placement.Delta) []byte {
	t.Helper()
	command, err := replicated.Encode(d)
	must(t, err)
	return command
}

func saveSnapshot(t *testing.T, f *Folder, index uint64, command []byte) {
	t.Helper()
	_, transport := raft.NewInmemTransport(StandaloneID)
	sink, err := f.snapshots.Create(1, index, 1, raft.Configuration{Servers: []raft.Server{{ID: StandaloneID, Address: StandaloneID}}}, 1, transport)
	must(t, err)
	_, err = sink.Write(command)
	must(t, errors.Join(err, sink.Close()))
}

// storedHistory returns an open folder with snapshots after entries 2 and 3, and entries 3 to 6.
// Entry 1 made the cluster. The others each add a server: b:1 in entry 3, and c:1 in entry 5.
func storedHistory(t *testing.T, fail func(error)) *Folder {
	f, err := Open(Options{Dir: t.TempDir(), Fail: fail})
	must(t, err)
	must(t, f.Edit(func(r *Record) { r.ID, r.Term = StandaloneID, 77 }))
	settings := placement.DefaultSettings()
	settings.Volumes = 3
	history := []placement.Delta{{To: 1, Cluster: "c", Era: 1, Settings: &settings}}
	for i, address := range []string{"a:1", "b:1", "x:1", "c:1", "y:1"} {
		server := placement.Server{ID: placement.ServerID(i + 1), Token: uint64(i + 1), Address: address}
		history = append(history, placement.Delta{From: history[i].To, To: history[i].To + 1, Servers: []placement.Server{server}})
	}
	var m placement.Map
	for _, d := range history {
		must(t, m.Apply(d))
		must(t, f.entries.StoreLog(&raft.Log{Index: uint64(d.To), Term: 1, Data: commandOf(t, d)}))
		if d.To == 2 || d.To == 3 {
			saveSnapshot(t, f, uint64(d.To), commandOf(t, m.Snapshot()))
		}
	}
	must(t, f.entries.DeleteRange(1, 2))
	return f
}

func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		var content []byte
		if err == nil && !entry.IsDir() {
			content, err = os.ReadFile(path)
		}
		files[path] = string(content)
		return err
	}))
	return files
}

func replaceIn(t *testing.T, path, old, next string) {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil || !bytes.Contains(content, []byte(old)) {
		t.Fatalf("%s lacks %q: %v", path, old, err)
	}
	must(t, os.WriteFile(path, bytes.ReplaceAll(content, []byte(old), []byte(next)), 0o600))
}

func flipBit(t *testing.T, path string, offset int) {
	content, err := os.ReadFile(path)
	must(t, err)
	content[offset] ^= 1
	must(t, os.WriteFile(path, content, 0o600))
}

// wantFolderRefused tries every way into a folder.
func wantFolderRefused(t *testing.T, dir, text string) {
	t.Helper()
	f, err := Open(Options{Dir: dir})
	if err == nil {
		t.Fatalf("the folder opens (%v), want %q", f.Close(), text)
	}
	wantError(t, RunMaster(t.Context(), dir), text)
	if RebuildMaster(dir) == nil {
		t.Errorf("it was rebuilt, want %q", text)
	}
}
