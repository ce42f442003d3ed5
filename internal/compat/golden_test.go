package compat

import (
	"fmt"
	"io"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
	"github.com/catenastore/catena/volume"
)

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
