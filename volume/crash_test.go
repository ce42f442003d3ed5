package volume

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// TestCrashAtEveryStep copies the folder at each step of the log and of the
// checkpoints, and expects each copy to hold exactly the batches that were logged.
func TestCrashAtEveryStep(t *testing.T) {
	steps := make(map[string]int)
	checkRapid(t, 2, func(t *rapid.T, dir string) {
		type crash struct {
			dir    string
			writes int
			mark   uint64
		}
		var (
			world   sync.Mutex // a sweep may start a checkpoint at any time
			crashes []crash
			now     crash
			sealed  int
		)
		opts := manual(filepath.Join(dir, "live"))
		opts.MemoryBytes = 16 << 20
		opts.hook = func(step string) {
			if step == "placed" {
				return
			}
			if step != "logged" {
				world.Lock()
			}
			if step == "logged" {
				now.writes, now.mark = sealed, now.mark+1
			}
			steps[step]++
			now.dir = filepath.Join(dir, strconv.Itoa(len(crashes)))
			copyFolder(t, opts.Dir, now.dir)
			crashes = append(crashes, now)
			if step != "logging" {
				world.Unlock()
			}
		}
		s, err := Open(opts)
		must(t, err)
		p := &pair{Store: s, model: model{}}
		for round := range 4 {
			for range 25 {
				p.write(someWrite(t, p.model))
			}
			for i := range 100 { // enough for a checkpoint to take two transactions
				p.put(2, fmt.Sprint(round%3, i), noise(round, codec.MaxInlineBytes))
			}
			p.put(2, "replaced", noise(round, 5000))
			p.put(2, fmt.Sprint("moved", round), noise(round, 5000))
			for _, v := range slices.Sorted(maps.Keys(p.model)) {
				if round == 2 { // or Sent would keep the collector from its file
					p.write(chain.Write{Kind: chain.WriteCommit, Volume: v, Seq: p.State(v).Received()})
				}
			}
			sealed = len(p.writes)
			p.saver.running.Lock()
			p.sync(t)
			p.saver.running.Unlock()
			if round != 1 {
				must(t, p.checkpoint())
			}
			if round == 2 {
				_, err := p.collect(whenFull)
				must(t, err)
			}
		}
		must(t, p.Close())

		for _, c := range crashes {
			want := modelOf(p.writes[:c.writes])
			for range 2 { // the second time, from the checkpoint that recovery led to
				s, err := Open(manual(c.dir))
				must(t, err)
				want.check(t, s)
				_, err = s.collect(whenFull)
				must(t, err)
				want.check(t, s)
				if s.Mark() != c.mark {
					t.Fatalf("mark is %d, want %d", s.Mark(), c.mark)
				}
				must(t, s.Close())
			}
		}
	})
	if steps["logged"] == 0 || steps["named"] == 0 || steps["emptied"] == 0 || steps["saving"] <= steps["saved"] {
		t.Fatalf("some steps were never reached: %v", steps)
	}
}

func TestRecordsOfAnUnfinishedCheckpointDoNotLinger(t *testing.T) {
	opts, crashed := manual(t.TempDir()), t.TempDir()
	opts.hook = func(step string) {
		if step == "saved" {
			copyFolder(t, opts.Dir, crashed)
		}
	}
	p := newPair(t, opts)
	p.write(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Seq: 1}})
	p.save(t)

	p.Store = mustOpen(t, manual(crashed))
	p.write(chain.Write{Kind: chain.WriteCommit, Seq: 1})
	p.save(t)
	p.reopen(t)
	p.model.check(t, p.Store)
	if keys := storedKeys(t, p.Store); keys != 0 {
		t.Fatalf("Badger holds %d keys, want none", keys)
	}
}

func storedKeys(t tester, s *Store) (n int) {
	must(t, s.db.Walk(kv.Range{Timestamp: kv.Latest}, func(c *kv.Cursor) error {
		for ; c.Valid(); c.Next() {
			n++
		}
		return nil
	}))
	return n
}

func TestEmptyBadgerLogsDoNotStopARestart(t *testing.T) {
	p := newPair(t, manual(t.TempDir()))
	p.put(0, "large", noise(1, 5000))
	p.save(t)
	must(t, p.Close())
	for _, name := range []string{"00099.mem", "000099.vlog"} {
		must(t, os.WriteFile(filepath.Join(p.opts.Dir, badgerDir, name), nil, 0o600))
	}
	p.reopen(t)
	p.model.check(t, p.Store)
}

func TestCrashWhileTheFolderIsMade(t *testing.T) {
	order := []string{lockFile, formatFile, identityFile, logDir, checkpointFile, badgerDir, valuesDir}
	for made := range order {
		opts := manual(t.TempDir())
		must(t, mustOpen(t, opts).Close())
		for _, name := range order[made:] {
			must(t, os.RemoveAll(filepath.Join(opts.Dir, name)))
		}
		p := newPair(t, opts)
		p.whole(1)
		p.sync(t)
		p.reopen(t)
		p.model.check(t, p.Store)
	}
}

func TestRestartWithLessMemoryAfterACrash(t *testing.T) {
	opts, crashed := manual(t.TempDir()), t.TempDir()
	opts.MemoryBytes = 128 << 20
	p := newPair(t, opts)
	p.each(t, 1500, func(v placement.VolumeID, id string, i int) { p.put(v, id, noise(i, codec.MaxInlineBytes)) })
	p.save(t)
	copyFolder(t, opts.Dir, crashed)
	p.opts.Dir, p.opts.MemoryBytes = crashed, 1
	p.reopen(t)
	p.model.check(t, p.Store)
}
