package compat

import (
	"archive/zip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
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
	ctx, cancel := context.WithTimeout(t.Context(), localtest.Timeout)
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
