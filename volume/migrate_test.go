package volume

import (
	"archive/zip"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// oldFolder returns a server's folder that release 1 left when it was killed. Package compat checks its objects.
func oldFolder(t *testing.T) string {
	archive, err := zip.OpenReader("../internal/compat/testdata/v1.0.0/data.zip")
	must(t, err)
	server, err := fs.Sub(archive, "cluster/server-1")
	must(t, err)
	dir := t.TempDir()
	must(t, os.CopyFS(dir, server))
	must(t, archive.Close())
	return dir
}

// migrating has segments as large as the files of values, as with default settings.
func migrating(dir string) Options {
	opts := manual(dir)
	opts.MemoryBytes = 24 << 20
	return opts
}

// contents describes all that a store holds.
func contents(t *testing.T, s *Store) (lines []string) {
	t.Helper()
	for _, v := range s.Volumes() {
		must(t, s.Audit(t.Context(), v, nil))
		headers, err := list(s, v, "", "", -1)
		must(t, err)
		lines = append(lines, fmt.Sprint(v, describe(s.State(v)), s.Digest(v), len(headers), s.Identity()))
	}
	return lines
}

func TestACrashAtAnyStepOfAMigrationLosesNothing(t *testing.T) {
	t.Parallel()
	var world sync.Mutex
	var log strings.Builder
	opts, copies, steps := migrating(oldFolder(t)), t.TempDir(), map[string]int{}
	before := inventory(opts.Dir)
	opts.Logger = slog.New(slog.NewTextHandler(&log, nil))
	var crashes []string
	triedHalfway := false
	opts.hook = func(step string) {
		world.Lock()
		defer world.Unlock()
		if step == "located" || step == "logging" || step == "saving" {
			return
		}
		// The first crash at which some files of values have gone, and others have not, is always tried.
		files := inventory(opts.Dir)
		halfway := files["checkpoint"] > 0 && files["values/000004.val"] == 0 && files["values/000006.val"] > 0
		if sampled(steps[step]) || halfway && !triedHalfway {
			crashes = append(crashes, filepath.Join(copies, strconv.Itoa(len(crashes))+step))
			copyFolder(t, opts.Dir, crashes[len(crashes)-1])
		}
		steps[step]++
		triedHalfway = triedHalfway || halfway
	}
	s := mustOpen(t, opts)
	want, mark := contents(t, s), s.Mark()
	must(t, s.Close())

	if len(want) == 0 || !strings.Contains(log.String(), "the folder is migrated") || strings.Contains(log.String(), "damaged") {
		t.Fatalf("the folder has %d volumes, and the log is:\n%s", len(want), log.String())
	}
	for _, step := range []string{"migrating", "renumbered", "copied", "saved", "removing badger", "removing checkpoint.migrated"} {
		if steps[step] == 0 {
			t.Errorf("step %q was never reached: %v", step, steps)
		}
	}
	for _, dir := range crashes {
		s := mustOpen(t, migrating(dir))
		if got := contents(t, s); !slices.Equal(got, want) || s.Mark() < mark-uint64(steps["copied"]) {
			t.Errorf("after a crash at %s the mark is %d, and the folder holds\n%v, want\n%v", filepath.Base(dir), s.Mark(), got, want)
		}
		must(t, s.Close())
		for name := range inventory(dir) {
			if before[name] > 0 && strings.Contains(name, "/") || strings.HasPrefix(name, "checkpoint") {
				t.Errorf("after a crash at %s, %s is left", filepath.Base(dir), name)
			}
		}
	}
	if !triedHalfway {
		t.Error("the files of values did not go one at a time")
	}
}

func TestAMigrationWithTooLittleSpaceChangesNothing(t *testing.T) {
	t.Parallel()
	opts := migrating(oldFolder(t))
	before := fingerprints(t, opts.Dir)
	opts.free = func(string) (int64, error) { return 10 << 20, nil }
	_, err := Open(opts)
	wantError(t, err, "there is 10 MiB: nothing was changed")
	if after := fingerprints(t, opts.Dir); !maps.Equal(after, before) {
		t.Fatalf("the folder went from\n%v to\n%v", before, after)
	}
}

func TestAMigrationThatRunsOutOfSpaceGoesOnLater(t *testing.T) {
	t.Parallel()
	want := contents(t, mustOpen(t, migrating(oldFolder(t))))
	opts, free := migrating(oldFolder(t)), int64(1<<30)
	opts.free = func(string) (int64, error) { return free, nil }
	opts.hook = func(step string) {
		if step == "copied" {
			free = 0
		}
	}
	_, err := Open(opts)
	wantError(t, err, "nothing is lost")
	if got := contents(t, mustOpen(t, migrating(opts.Dir))); !slices.Equal(got, want) {
		t.Errorf("the folder holds\n%v, want\n%v", got, want)
	}
}

func TestAMigrationCarriesDamageOver(t *testing.T) {
	t.Parallel()
	damaged := func(t *testing.T, s *Store) (lost, unreadable int) {
		for v := range placement.VolumeID(len(s.Volumes())) {
			if state := s.State(v); state.Phase == chain.PhaseLost && state.Damaged {
				lost++
			} else if err := s.Audit(t.Context(), v, nil); err != nil {
				wantDamaged(t, "audit", err)
				unreadable++
			}
		}
		return lost, unreadable
	}
	for name, c := range map[string]struct {
		fault            func(dir string)
		lost, unreadable bool
	}{
		"a bad value":    {func(dir string) { flipAt(t, filepath.Join(dir, "values/000004.val"), 2<<20, 1) }, false, true},
		"a missing file": {func(dir string) { must(t, os.Remove(filepath.Join(dir, "values/000005.val"))) }, false, true},
		"a bad block":    {func(dir string) { flipAt(t, filepath.Join(dir, "badger/000001.sst"), 100, 1) }, true, false},
		"no log":         {func(dir string) { must(t, os.RemoveAll(filepath.Join(dir, "log"))) }, true, false},
	} {
		t.Run(name, func(t *testing.T) {
			dir := oldFolder(t)
			c.fault(dir)
			if lost, unreadable := damaged(t, mustOpen(t, migrating(dir))); c.lost != (lost > 0) || c.unreadable != (unreadable > 0) {
				t.Errorf("%d volumes are lost, and %d cannot be read", lost, unreadable)
			}
		})
	}
	for _, name := range []string{"checkpoint", "badger/000001.sst"} {
		dir := oldFolder(t)
		must(t, os.Remove(filepath.Join(dir, name)))
		_, err := Open(migrating(dir))
		wantError(t, err, "empty the folder")
		if format, _ := os.ReadFile(filepath.Join(dir, formatFile)); !strings.Contains(string(format), "format 1") {
			t.Errorf("without %s, the folder became %q", name, format)
		}
	}
}

// A first start of release 1 that was killed leaves no database. In this folder, that loses what it held.
func TestAFolderWithNoDatabaseIsMigrated(t *testing.T) {
	t.Parallel()
	dir := oldFolder(t)
	must(t, os.RemoveAll(filepath.Join(dir, "badger")))
	if state := mustOpen(t, migrating(dir)).State(0); state.Phase != chain.PhaseLost {
		t.Errorf("the volume stands at %+v", state.Standing)
	}
}

func TestAnOperatorsFileWithAnOldNameStays(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	must(t, os.WriteFile(filepath.Join(p.opts.Dir, "log"), []byte("serving"), 0o600))
	if p.reopen(t); inventory(p.opts.Dir)["log"] == 0 {
		t.Error("it is gone")
	}
}
