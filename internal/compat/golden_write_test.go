package compat

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

var release = flag.String("release", "", "write the golden data of this release into testdata")

// The folders remember their addresses. These are below the ports that tests reserve.
const goldenPort, goldenMaster = "11900", "127.0.0.1:11900"

func TestWriteGoldenData(t *testing.T) {
	if *release == "" {
		t.Skip("run make golden RELEASE=vX.Y.Z when a release brings a new format")
	}
	target, dir, catena := filepath.Join("testdata", *release), t.TempDir(), build(t)
	must(t, os.Mkdir(target, 0o777)) // never over the data of a release
	cluster := filepath.Join(dir, clusterDir)
	start := func() *localtest.Up {
		flags := append(localtest.SmallServer(), fmt.Sprint("--servers=", goldenServers), fmt.Sprint("--volumes=", goldenVolumes))
		return localtest.StartUp(t, exec.Command(string(catena), append([]string{"up", "--dir", cluster, "--port", goldenPort}, flags...)...))
	}

	// What comes before a clean stop is covered by a checkpoint.
	up := start()
	w := &author{t: t, client: dial(t, goldenMaster), objects: map[string]object{}}
	w.writeEveryKind("checkpointed/")
	w.put("\xff\x00 not UTF-8", nil, object{})
	w.put(strings.Repeat("longest ", client.MaxIDBytes/8), []byte("ID"), object{})
	w.put("in parts", pattern(client.MaxValueBytes+100), object{ContentType: "video/mp4"})
	catena.run(t, goldenMaster, "backup", filepath.Join(dir, backupFile))
	must(t, os.WriteFile(filepath.Join(target, backupManifest), w.manifest(), 0o666))
	makeRaftSnapshot(t, catena, cluster)
	must(t, up.Stop(syscall.SIGINT))

	// What comes just before a kill is only in the logs.
	up = start()
	w.put("checkpointed/small", []byte("replaced"), object{})
	w.delete("checkpointed/7")
	w.writeEveryKind("logged/")
	for n := range goldenServers {
		must(t, syscall.Kill(up.PID(t, fmt.Sprint("server-", n+1)), syscall.SIGKILL))
	}
	must(t, syscall.Kill(up.PID(t, "master-1"), syscall.SIGKILL))
	_ = up.Stop(syscall.SIGINT) // it may say that its children died

	logs, err := filepath.Glob(filepath.Join(cluster, "*.log"))
	must(t, err)
	for _, log := range logs {
		must(t, os.Remove(log))
	}
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	must(t, errors.Join(archive.AddFS(os.DirFS(dir)), archive.Close()))
	must(t, os.WriteFile(filepath.Join(target, dataFile), data.Bytes(), 0o666))
	must(t, os.WriteFile(filepath.Join(target, clusterManifest), w.manifest(), 0o666))
}

// makeRaftSnapshot changes a setting until the master's log is long enough to be compacted.
func makeRaftSnapshot(t *testing.T, catena program, cluster string) {
	for n := 0; ; n++ {
		if found, _ := filepath.Glob(filepath.Join(cluster, "master-1", "snapshots", "*", "meta.json")); len(found) > 0 {
			return
		}
		catena.run(t, goldenMaster, "set", fmt.Sprintf("--repair-after=%ds", 31-n%2))
	}
}

// author writes objects, and keeps account of them.
type author struct {
	t       *testing.T
	client  *client.Client
	objects map[string]object
}

func (a *author) writeEveryKind(prefix string) {
	for n := range 8 { // enough to reach every volume
		a.put(fmt.Sprint(prefix, n), pattern(n), object{})
	}
	a.put(prefix+"small", []byte("hello"), object{})
	a.put(prefix+"in a file of values", pattern(100_000), object{})
	a.put(prefix+"described", []byte("{}"), object{ContentType: "application/json", Metadata: map[string]string{"a": "é", "b": ""}})
	a.put(prefix+"expiring", []byte("not yet"), object{Expires: true})
	a.put(prefix+"repeatable", []byte("once"), object{RequestID: "request 1"})
	a.put(prefix+"deleted", pattern(3000), object{})
	a.delete(prefix + "deleted")

	a.put(prefix+"appended", []byte("one"), object{})
	version, err := a.client.Append(patient(a.t), prefix+"appended", []byte(" two"))
	must(a.t, err)
	a.note(prefix+"appended", []byte("one two"), object{Version: version})
}

func (a *author) put(id string, value []byte, o object) {
	options := []client.UpdateOption{client.WithContentType(o.ContentType), client.WithMetadata(o.Metadata), client.WithRequestID(o.RequestID)}
	if o.Expires {
		options = append(options, client.WithTTL(99*365*24*time.Hour))
	}
	var err error
	o.Version, err = a.client.Upload(patient(a.t), id, bytes.NewReader(value), options...)
	must(a.t, err)
	a.note(id, value, o)
}

func (a *author) note(id string, value []byte, o object) {
	info, err := a.client.Stat(patient(a.t), id)
	must(a.t, err)
	o.ID, o.SHA256, o.Modified = []byte(id), digest(value), info.Modified.UTC()
	a.objects[id] = o
}

func (a *author) delete(id string) {
	must(a.t, a.client.Delete(patient(a.t), id))
	delete(a.objects, id)
}

// manifest is a JSON array, with one object to a line.
func (a *author) manifest() []byte {
	var lines [][]byte
	for _, id := range slices.Sorted(maps.Keys(a.objects)) {
		line, err := json.Marshal(a.objects[id])
		must(a.t, err)
		lines = append(lines, line)
	}
	return fmt.Appendf(nil, "[\n%s\n]\n", bytes.Join(lines, []byte(",\n")))
}

// pattern compresses well. Its period is a prime, so no two parts of an object are alike.
func pattern(size int) []byte {
	value := make([]byte, size)
	for i := range value {
		value[i] = byte(i % 251)
	}
	return value
}
