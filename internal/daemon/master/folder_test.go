package master

import (
	"bytes"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/placement"
)

func (m *member) openFolder(t *testing.T) *folder {
	t.Helper()
	f, err := openFolder(m.Config, func(err error) { t.Error(err) })
	must(t, err)
	return f
}

func folderConfig(dir string) Config {
	return Config{Dir: dir, Listen: "127.0.0.1:0", Settings: placement.DefaultSettings(), Logger: slog.New(slog.DiscardHandler)}
}

func commandOf(t *testing.T, d placement.Delta) []byte {
	t.Helper()
	command, err := encodeCommand(d)
	must(t, err)
	return command
}

func saveSnapshot(t *testing.T, f *folder, index uint64, command []byte) {
	t.Helper()
	_, transport := raft.NewInmemTransport(loneID)
	sink, err := f.snapshots.Create(1, index, 1, raft.Configuration{Servers: []raft.Server{{ID: loneID, Address: loneID}}}, 1, transport)
	must(t, err)
	_, err = sink.Write(command)
	must(t, errors.Join(err, sink.Close()))
}

// storedHistory returns an open folder with snapshots after entries 2 and 3 of the history, and entries 3 to 6.
func storedHistory(t *testing.T, fail func(error)) *folder {
	c := folderConfig(t.TempDir())
	f, err := openFolder(c, fail)
	must(t, err)
	must(t, f.claim(c, loneID, finding{}, progress{}))
	must(t, f.edit(func(r *record) { r.Term = 77 }))
	var m placement.Map
	for _, d := range history() {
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

// wantFolderRefused tries both ways into a folder.
func wantFolderRefused(t *testing.T, dir, text string) {
	t.Helper()
	f, err := openFolder(folderConfig(dir), func(error) {})
	if err == nil {
		t.Fatalf("the folder opens (%v), want %q", f.close(), text)
	}
	wantError(t, Run(t.Context(), folderConfig(dir)), text)
	if _, err := Rebuild(dir, nil, true); err == nil {
		t.Errorf("it was rebuilt, want %q", text)
	}
}

func TestForeignFolderIsRefusedAndLeftUntouched(t *testing.T) {
	for want, format := range map[string]string{
		"it has format 2, and this release reads format 1": "catena master folder, format 2\n",
		"not a master's": "catena server folder, format 1\n",
		"no FORMAT file": "",
	} {
		f := storedHistory(t, nil)
		must(t, f.close())
		path := filepath.Join(f.dir, formatName)
		if must(t, os.Remove(path)); format != "" {
			must(t, os.WriteFile(path, []byte(format), 0o600))
		}
		before := contents(t, f.dir)
		wantFolderRefused(t, f.dir, want)
		if !maps.Equal(before, contents(t, f.dir)) {
			t.Errorf("%s: the folder changed", want)
		}
	}
}

func TestDamagedFolderIsRefused(t *testing.T) {
	var database, newest string
	for _, c := range []struct {
		want   string
		damage func()
	}{
		{"entry 5 in raft.db fails its checksum", func() { replaceIn(t, database, "c:1", "c:3") }},
		{"record in raft.db fails its checksum", func() { replaceIn(t, database, `"term":77`, `"term":76`) }},
		{"lost the master's record", func() { replaceIn(t, database, "catena", "catenb") }},
		{"raft.db is missing", func() { must(t, os.Remove(database)) }},
		{"raft.db is missing or empty", func() { must(t, os.Truncate(database, 0)) }},
		{"raft.db is unreadable", func() { must(t, os.Truncate(database, 100)) }},
		{"a header of raft.db", func() { flipBit(t, database, headerChecksum-1) }},
		{"a header of raft.db", func() { flipBit(t, database, os.Getpagesize()+headerChecksum-1) }},
		{`lost its bucket "logs"`, func() { replaceIn(t, database, "logs", "lngs") }},
		{"CRC mismatch", func() { replaceIn(t, filepath.Join(newest, "state.bin"), "b:1", "b:3") }},
		{"fails its checksum", func() { replaceIn(t, filepath.Join(newest, "meta.json"), `"Index":3`, `"Index":4`) }},
		{"fails its checksum", func() { replaceIn(t, filepath.Join(newest, "meta.json"), `"Suffrage":0`, `"Suffrage":1`) }},
		{"description is unreadable", func() { replaceIn(t, filepath.Join(newest, "meta.json"), `"Version":1`, `"Version":2`) }},
		{"description is unreadable", func() { must(t, os.Truncate(filepath.Join(newest, "meta.json"), 9)) }},
		{"is missing", func() { must(t, os.RemoveAll(newest)) }},
	} {
		f := storedHistory(t, nil)
		must(t, f.close())
		database, newest = filepath.Join(f.dir, databaseName), f.snapshots.path(f.read().Snapshot)
		c.damage()
		wantFolderRefused(t, f.dir, c.want)
	}
}

func TestDatabaseThatMakesBoltPanicIsRefused(t *testing.T) {
	f := storedHistory(t, nil)
	must(t, f.close())
	must(t, os.Truncate(filepath.Join(f.dir, databaseName), 2*int64(os.Getpagesize())))
	wantError(t, Run(t.Context(), folderConfig(f.dir)), "it is damaged: raft.db is unreadable")
}

func TestLogThatCannotBeFollowedIsRefused(t *testing.T) {
	newer := []byte{commandFormat + 1}
	for want, edit := range map[string]func(*folder){
		"ends at entry 5, and had reached 6": func(f *folder) { must(t, f.database.DeleteRange(6, 6)) },
		"has lost its log":                   func(f *folder) { must(t, f.database.DeleteRange(0, 6)) },
		"entry 4 is missing":                 func(f *folder) { must(t, f.entries.DeleteRange(3, 4)) },
		"entry 7 of the Raft log is unreadable: it has format 2, and this release reads format 1": func(f *folder) {
			must(t, f.entries.StoreLog(&raft.Log{Index: 7, Term: 1, Data: newer}))
		},
		"is unreadable: it has format 2, and this release reads format 1": func(f *folder) { saveSnapshot(t, f, 6, newer) },
		`unknown field "more"`: func(f *folder) {
			data := []byte(`{"id":"master","more":1}`)
			must(t, f.database.Set(recordKey, append(checksum(data), data...)))
		},
	} {
		f := storedHistory(t, nil)
		edit(f)
		must(t, f.close())
		wantFolderRefused(t, f.dir, want)
	}
}

func TestLogMayBeCutAtEitherEnd(t *testing.T) {
	for _, cut := range []struct{ from, to, last uint64 }{{5, 6, 4}, {4, 6, 3}, {1, 3, 6}, {1, 6, 0}, {0, 0, 6}} {
		f := storedHistory(t, nil)
		must(t, errors.Join(f.entries.DeleteRange(cut.from, cut.to), f.close()))
		f = (&member{Config: folderConfig(f.dir)}).openFolder(t)
		last, err := f.entries.LastIndex()
		if must(t, errors.Join(err, f.close())); last != cut.last {
			t.Errorf("%+v: the log ends at %d", cut, last)
		}
	}
}

func TestDamageThatShowsLaterStopsTheMaster(t *testing.T) {
	var failure error
	f := storedHistory(t, func(err error) { failure = err })
	defer func() { must(t, f.close()) }()
	must(t, f.database.StoreLog(&raft.Log{Index: 4}))
	wantError(t, f.entries.GetLog(4, new(raft.Log)), "entry 4")
	wantError(t, failure, "entry 4")

	wantError(t, f.entries.StoreLog(&raft.Log{Index: 7, Extensions: []byte{1}}), "entry 7")
	wantError(t, failure, "run the leader's release")

	id := f.read().Snapshot
	replaceIn(t, filepath.Join(f.snapshots.path(id), "state.bin"), "b:1", "b:3")
	_, _, err := f.snapshots.Open(id)
	wantError(t, err, id)
	wantError(t, failure, id)
}

func TestFolderOpensAfterACrashInTheMiddleOfAStep(t *testing.T) {
	m := &member{Config: folderConfig(filepath.Join(t.TempDir(), "a", "b"))}
	must(t, m.openFolder(t).close())
	must(t, os.Remove(filepath.Join(m.Dir, snapshotsName)))
	must(t, os.Rename(filepath.Join(m.Dir, formatName), filepath.Join(m.Dir, formatName+tempSuffix)))
	must(t, m.openFolder(t).close())

	// One snapshot is not yet in the record, and another is half written.
	f := storedHistory(t, nil)
	kept, err := f.snapshots.List()
	must(t, err)
	must(t, f.edit(func(r *record) { r.Snapshot = kept[1].ID }))
	must(t, errors.Join(os.Mkdir(f.snapshots.path("1-6-1"+tempSuffix), 0o750), f.close()))
	m.Dir = f.dir
	f = m.openFolder(t)
	must(t, f.close())
	left, err := filepath.Glob(f.snapshots.path("*"))
	if err != nil || f.read().Snapshot != kept[0].ID || !slices.Equal(left, []string{f.snapshots.path(kept[1].ID), f.snapshots.path(kept[0].ID)}) {
		t.Errorf("the record names %s of %v, error %v", f.read().Snapshot, left, err)
	}
}
