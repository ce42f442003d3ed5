package compat

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/local"
	"github.com/catenastore/catena/internal/local/localtest"
	"github.com/catenastore/catena/volume"
)

// The files of a release. The data is zipped because most of its bytes repeat.
const (
	dataFile        = "data.zip" // holds clusterDir and backupFile
	clusterDir      = "cluster"
	backupFile      = "backup.catena"
	clusterManifest = "in_cluster.json"
	backupManifest  = "in_backup.json"
)

// Every server of a golden cluster holds every volume.
const goldenServers, goldenVolumes = 3, 4

// object is what was stored under an ID, by the writer's own account.
type object struct {
	ID          []byte            `json:"id"`
	Version     client.Version    `json:"version"`
	SHA256      string            `json:"sha256"`
	Modified    time.Time         `json:"modified"`
	Expires     bool              `json:"expires,omitempty"`
	ContentType string            `json:"content_type,omitempty"`
	Metadata    map[string]string `json:"metadata,omitempty"`
	RequestID   string            `json:"request_id,omitempty"`
}

func readManifest(t *testing.T, release, name string) (objects []object) {
	text, err := os.ReadFile(filepath.Join(release, name))
	must(t, err)
	must(t, json.Unmarshal(text, &objects))
	return objects
}

func digest(value []byte) string { return fmt.Sprintf("%x", sha256.Sum256(value)) }

// program is the path of a catena binary.
type program string

func build(t *testing.T) program {
	binary, err := localtest.Build(t.TempDir())
	must(t, err)
	return program(binary)
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), localtest.Patience)
	t.Cleanup(cancel)
	return ctx
}

func (p program) run(t *testing.T, master string, args ...string) {
	t.Helper()
	args = append(args, "--master="+master, "--timeout=1m")
	if output, err := exec.CommandContext(patient(t), string(p), args...).CombinedOutput(); err != nil {
		t.Fatalf("catena %q: %v\n%s", args, err, output)
	}
}

func dial(t *testing.T, master string) *client.Client {
	c, err := client.Dial(patient(t), []string{master})
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

// unpack returns a fresh copy of a release's data, with the cluster moved to free ports.
func unpack(t *testing.T, release string) (dir, master string) {
	archive, err := zip.OpenReader(filepath.Join(release, dataFile))
	must(t, err)
	dir = t.TempDir()
	must(t, os.CopyFS(dir, archive))
	must(t, archive.Close())

	const processes = 1 + goldenServers
	ports, err := local.ReservePorts(2 * processes)
	must(t, err)
	t.Cleanup(ports.Release)
	shape, err := local.ReadShape(filepath.Join(dir, clusterDir))
	must(t, err)
	shape["port"], shape["http-port"] = strconv.Itoa(ports.First), strconv.Itoa(ports.First+processes)
	folder, err := local.LockFolder(filepath.Join(dir, clusterDir))
	must(t, err)
	defer folder.Unlock()
	must(t, folder.WriteShape(shape))
	return dir, "127.0.0.1:" + shape["port"]
}

func TestEveryReleaseOpens(t *testing.T) {
	releases, err := filepath.Glob("testdata/*")
	if err != nil || len(releases) == 0 {
		t.Fatalf("found %d releases: %v", len(releases), err)
	}
	catena := build(t)
	for _, release := range releases {
		name := filepath.Base(release)
		t.Run(name+"/each server", func(t *testing.T) { checkServers(t, release) })
		t.Run(name+"/cluster", func(t *testing.T) { checkCluster(t, catena, release) })
		t.Run(name+"/backup", func(t *testing.T) { checkBackup(t, catena, release) })
		t.Run(name+"/newer", func(t *testing.T) { checkNewerIsRefused(t, catena, release) })
	}
}

// checkServers opens each folder alone. In a cluster, repair would hide a replica that did not open.
func checkServers(t *testing.T, release string) {
	dir, _ := unpack(t, release)
	for n := 1; n <= goldenServers; n++ {
		store, err := volume.Open(volume.Options{Dir: filepath.Join(dir, clusterDir, fmt.Sprint("server-", n)), MemoryBytes: 24 << 20})
		must(t, err)
		if got := len(store.Volumes()); got != goldenVolumes {
			t.Errorf("server %d has %d volumes, want %d", n, got, goldenVolumes)
		}
		for _, v := range store.Volumes() {
			if state := store.State(v); state.Phase != chain.PhaseWhole || state.Damaged {
				t.Errorf("server %d opens volume %d as %+v", n, v, state.Standing)
			}
			must(t, store.Audit(patient(t), v, nil))
		}
		must(t, store.Close())
	}
}

func checkCluster(t *testing.T, catena program, release string) {
	dir, master := unpack(t, release)
	localtest.StartUp(t, exec.Command(string(catena), "up", "--dir", filepath.Join(dir, clusterDir)))
	c, objects := dial(t, master), readManifest(t, release, clusterManifest)
	checkObjects(t, c, objects)
	catena.run(t, master, "verify")

	for _, want := range objects {
		id := string(want.ID)
		version, err := c.Put(patient(t), id, []byte("new"), client.IfVersion(want.Version), client.WithRequestID(want.RequestID))
		if repeated := want.RequestID != ""; err != nil || version < want.Version || repeated != (version == want.Version) {
			t.Errorf("a put over %.40q at version %d, with request ID %q, gave version %d: %v", id, want.Version, want.RequestID, version, err)
		}
	}
}

func checkBackup(t *testing.T, catena program, release string) {
	dir, _ := unpack(t, release)
	cluster := localtest.Start(t, local.Config{Binary: string(catena), Masters: 1, Servers: 1, MasterFlags: []string{"--replicas=1", "--volumes=3"}})
	master := cluster.Masters[0].Address()
	catena.run(t, master, "restore", filepath.Join(dir, backupFile))
	checkObjects(t, dial(t, master), readManifest(t, release, backupManifest))
}

// checkObjects expects just these objects, which are in order of ID.
func checkObjects(t *testing.T, c *client.Client, objects []object) {
	var listed, ids []string
	for info, err := range c.List(patient(t), "") {
		must(t, err)
		listed = append(listed, info.ID)
	}
	for _, want := range objects {
		ids = append(ids, string(want.ID))
		reader, err := c.Open(patient(t), string(want.ID))
		must(t, err)
		value, err := io.ReadAll(reader)
		must(t, err)
		got := reader.Info()
		must(t, reader.Close())
		if digest(value) != want.SHA256 || !got.Modified.Equal(want.Modified) || (got.TTL > 0) != want.Expires ||
			got.ContentType != want.ContentType || !maps.Equal(got.Metadata, want.Metadata) {
			t.Errorf("got %+v with digest %s, want %+v", got, digest(value), want)
		}
	}
	if !slices.Equal(listed, ids) {
		t.Errorf("listed %.40q, want %.40q", listed, ids)
	}
}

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
