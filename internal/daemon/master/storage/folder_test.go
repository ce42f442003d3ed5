package storage

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/durable"
)

func TestForeignFolderIsRefusedAndLeftUntouched(t *testing.T) {
	for want, format := range map[string]string{
		"it has format 2, and this release reads format 1": "catena master folder, format 2\n",
		"not a master's": "catena server folder, format 1\n",
		"no FORMAT file": "",
	} {
		f := storedHistory(t, nil)
		must(t, f.Close())
		path := filepath.Join(f.dir, durable.FormatFile)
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
		must(t, f.Close())
		database, newest = filepath.Join(f.dir, databaseName), f.snapshots.path(f.Record().Snapshot)
		c.damage()
		wantFolderRefused(t, f.dir, c.want)
	}
}

func TestDatabaseThatMakesBoltPanicIsRefused(t *testing.T) {
	f := storedHistory(t, nil)
	must(t, f.Close())
	must(t, os.Truncate(filepath.Join(f.dir, databaseName), 2*int64(os.Getpagesize())))
	wantError(t, RunMaster(t.Context(), f.dir), "it is damaged: raft.db is unreadable")
}

func TestLogThatCannotBeFollowedIsRefused(t *testing.T) {
	newer := []byte{2} // a command starts with its format
	for want, edit := range map[string]func(*Folder){
		"ends at entry 5, and had reached 6": func(f *Folder) { must(t, f.database.DeleteRange(6, 6)) },
		"has lost its log":                   func(f *Folder) { must(t, f.database.DeleteRange(0, 6)) },
		"entry 4 is missing":                 func(f *Folder) { must(t, f.entries.DeleteRange(3, 4)) },
		"entry 7 of the Raft log is unreadable: it has format 2, and this release reads format 1": func(f *Folder) {
			must(t, f.entries.StoreLog(&raft.Log{Index: 7, Term: 1, Data: newer}))
		},
		"is unreadable: it has format 2, and this release reads format 1": func(f *Folder) { saveSnapshot(t, f, 6, newer) },
		`unknown field "more"`: func(f *Folder) {
			data := []byte(`{"id":"master","more":1}`)
			must(t, f.database.Set(recordKey, append(checksum(data), data...)))
		},
	} {
		f := storedHistory(t, nil)
		edit(f)
		must(t, f.Close())
		wantFolderRefused(t, f.dir, want)
	}
}

func TestLogMayBeCutAtEitherEnd(t *testing.T) {
	for _, cut := range []struct{ from, to, last uint64 }{{5, 6, 4}, {4, 6, 3}, {1, 3, 6}, {1, 6, 0}, {0, 0, 6}} {
		f := storedHistory(t, nil)
		must(t, errors.Join(f.entries.DeleteRange(cut.from, cut.to), f.Close()))
		f = mustOpen(t, f.dir)
		last, err := f.entries.LastIndex()
		if must(t, errors.Join(err, f.Close())); last != cut.last {
			t.Errorf("%+v: the log ends at %d", cut, last)
		}
	}
}

func TestDamageThatShowsLaterStopsTheMaster(t *testing.T) {
	var failure error
	f := storedHistory(t, func(err error) { failure = err })
	defer func() { must(t, f.Close()) }()
	must(t, f.database.StoreLog(&raft.Log{Index: 4}))
	wantError(t, f.entries.GetLog(4, new(raft.Log)), "entry 4")
	wantError(t, failure, "entry 4")

	wantError(t, f.entries.StoreLog(&raft.Log{Index: 7, Extensions: []byte{1}}), "entry 7")
	wantError(t, failure, "run the leader's release")

	id := f.Record().Snapshot
	replaceIn(t, filepath.Join(f.snapshots.path(id), "state.bin"), "b:1", "b:3")
	_, _, err := f.snapshots.Open(id)
	wantError(t, err, id)
	wantError(t, failure, id)
}

func TestFolderOpensAfterACrashInTheMiddleOfAStep(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	must(t, mustOpen(t, dir).Close())
	must(t, os.Remove(filepath.Join(dir, snapshotsName)))
	must(t, os.Rename(filepath.Join(dir, durable.FormatFile), filepath.Join(dir, durable.FormatFile+tempSuffix)))
	must(t, mustOpen(t, dir).Close())

	// One snapshot is not yet in the record, and another is half written.
	f := storedHistory(t, nil)
	kept, err := f.snapshots.List()
	must(t, err)
	must(t, f.Edit(func(r *Record) { r.Snapshot = kept[1].ID }))
	must(t, errors.Join(os.Mkdir(f.snapshots.path("1-6-1"+tempSuffix), 0o750), f.Close()))
	f = mustOpen(t, f.dir)
	must(t, f.Close())
	left, err := filepath.Glob(f.snapshots.path("*"))
	if err != nil || f.Record().Snapshot != kept[0].ID || !slices.Equal(left, []string{f.snapshots.path(kept[1].ID), f.snapshots.path(kept[0].ID)}) {
		t.Errorf("the record names %s of %v, error %v", f.Record().Snapshot, left, err)
	}
}

// Each flip is in a part that bbolt does not check: the header of a page, or the start of the free list.
func TestAFlippedBitInTheDatabaseIsHarmlessOrRefusedUntouched(t *testing.T) {
	f := storedHistory(t, nil)
	want, path := f.Record(), filepath.Join(f.dir, databaseName)
	last, err := f.entries.LastIndex()
	must(t, err)
	must(t, f.Close())
	sound, err := os.ReadFile(path)
	must(t, err)
	const freeListFlag = 0x10
	opened, freeLists := 0, 0
	for page := 2 * os.Getpagesize(); page < len(sound); page += os.Getpagesize() {
		offsets := []int{8, 10, 12}
		if sound[page+8] == freeListFlag {
			offsets, freeLists = append(offsets, 16, 24), freeLists+1
		} else if sound[page+8] == 0 {
			continue
		}
		for _, offset := range offsets {
			damaged := bytes.Clone(sound)
			damaged[page+offset] ^= 1
			must(t, os.WriteFile(path, damaged, 0o600))
			before := contents(t, f.dir)
			again, err := Open(Options{Dir: f.dir})
			if err != nil {
				if !strings.Contains(err.Error(), "damaged") || !maps.Equal(before, contents(t, f.dir)) {
					t.Errorf("byte %d: the folder was changed, or refused with %v", page+offset, err)
				}
				continue
			}
			opened++
			for index := last + 1; index < last+4; index++ { // enough to use every free page
				must(t, again.entries.StoreLog(&raft.Log{Index: index, Term: 1, Type: raft.LogNoop, Data: make([]byte, 3000)}))
			}
			must(t, again.entries.verify(3))
			if must(t, again.records.load()); again.Record().Term != want.Term {
				t.Errorf("byte %d: the term is %d, want %d", page+offset, again.Record().Term, want.Term)
			}
			must(t, again.Close())
		}
	}
	if opened == 0 || freeLists == 0 {
		t.Errorf("%d folders opened, and %d free lists were found", opened, freeLists)
	}
}
