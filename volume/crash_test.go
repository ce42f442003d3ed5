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
)

// TestCrashAtEveryStep copies the folder at each step of the log, the checkpoints and
// the collector, and expects each copy to hold exactly the batches that were logged.
// With -short, it takes a sample of the times that each step is reached.
func TestCrashAtEveryStep(t *testing.T) {
	t.Parallel()
	steps := make(map[string]int)
	checkRapid(t, 2, func(t *rapid.T, dir string) {
		type crash struct {
			dir    string
			writes int
			mark   uint64
		}
		var (
			world   sync.Mutex // a checkpoint may start at any time
			crashes []crash
			now     crash
			sealed  int
		)
		opts := manual(filepath.Join(dir, "live"))
		opts.hook = func(step string) {
			if step == "located" {
				return
			}
			if step != "logged" {
				world.Lock()
			}
			if step == "logged" {
				now.writes, now.mark = sealed, now.mark+1
			}
			if sampled(steps[step]) {
				now.dir = filepath.Join(dir, strconv.Itoa(len(crashes)))
				copyFolder(t, opts.Dir, now.dir)
				crashes = append(crashes, now)
			}
			steps[step]++
			if step != "logging" {
				world.Unlock()
			}
		}
		s, err := Open(opts)
		must(t, err)
		p := &pair{Store: s, model: model{}}
		p.put(3, "appended", noise(1, 5000))
		for round := range 5 {
			for range 25 {
				p.write(someWrite(t, p.model))
			}
			for i := range 200 { // enough for a segment's file to be used again
				p.put(2, fmt.Sprint(round%3, i), noise(round, 2000))
			}
			for i := range maxPieces / 2 {
				p.extend(3, "appended", noise(i, 10))
			}
			p.coalescer.coalesce(objectRef{p.catalog.replicas[3], p.catalog.hash("appended")})
			p.put(2, fmt.Sprint("moved", round), noise(round, 5000))
			for _, v := range slices.Sorted(maps.Keys(p.model)) {
				if round == 3 { // or Sent would keep the collector from its segments
					p.write(chain.Write{Kind: chain.WriteCommit, Volume: v, Seq: p.State(v).Received()})
				}
			}
			sealed = len(p.writes)
			if p.sync(t); round != 1 {
				must(t, p.checkpoints.checkpoint())
			}
			if round == 3 {
				must(t, p.merger.merge(whenFull))
				p.collectAll(t)
			}
		}
		must(t, p.Close())

		for _, c := range crashes {
			want := modelOf(p.writes[:c.writes])
			for range 2 { // the second time, from the checkpoint that recovery led to
				s, err := Open(manual(c.dir))
				must(t, err)
				want.check(t, s)
				s.collectAll(t)
				want.check(t, s)
				if s.Mark() != c.mark {
					t.Fatalf("mark is %d, want %d", s.Mark(), c.mark)
				}
				must(t, s.Close())
			}
		}
	})
	for _, step := range []string{"logging", "logged", "saving", "ended", "flushed", "saved", "removed", "packed", "moved", "coalescing"} {
		if steps[step] == 0 {
			t.Errorf("step %q was never reached: %v", step, steps)
		}
	}
}

// A power cut may keep any of the sectors of a write that was not synced.
func TestATornLastBatchIsDropped(t *testing.T) {
	t.Parallel()
	const sectors = 4
	var before, after []byte
	var log string
	opts := manual(t.TempDir())
	p := newPair(t, opts)
	p.whole(1)
	p.put(1, "kept", noise(1, 100))
	p.sync(t)
	log = filepath.Join(segmentsDir, fmt.Sprintf("%010d.log", p.catalog.segments.log.Number))
	read := func(into *[]byte) {
		var err error
		*into, err = os.ReadFile(filepath.Join(opts.Dir, log))
		must(t, err)
	}
	read(&before)
	from := int(p.catalog.segments.log.frameBytes)
	p.Write(chain.Write{Kind: chain.WriteObject, Volume: 1, Object: object("torn", 9, noise(2, 2000))})
	p.sync(t)
	read(&after)
	size := (int(p.catalog.segments.log.frameBytes) - from) / sectors

	for written := range 1<<sectors - 1 {
		torn := &pair{Store: p.Store, model: modelOf(p.writes)}
		torn.crash(t, func(dir string) {
			content := slices.Clone(before)
			for sector := range sectors {
				if at := from + sector*size; written&(1<<sector) != 0 {
					copy(content[at:at+size], after[at:])
				}
			}
			must(t, os.WriteFile(filepath.Join(dir, log), content, 0o600))
		})
		torn.model.check(t, torn.Store)
		torn.checkpoints.saving.Lock() // so that the second start meets the torn batch too
		first := torn.Store
		torn.put(1, "next", noise(3, 100))
		torn.sync(t)
		torn.crash(t, nil)
		first.checkpoints.saving.Unlock()
		torn.model.check(t, torn.Store)
	}
}

func TestCrashWhileTheFolderIsMade(t *testing.T) {
	t.Parallel()
	order := []string{lockFile, formatFile, identityFile, segmentsDir, checkpointFile, orderDir}
	for made := range order {
		opts, crashed := manual(t.TempDir()), t.TempDir()
		mustOpen(t, opts)
		copyFolder(t, opts.Dir, crashed)
		for _, name := range order[made:] {
			must(t, os.RemoveAll(filepath.Join(crashed, name)))
		}
		p := newPair(t, manual(crashed))
		p.whole(1)
		p.sync(t)
		p.reopen(t)
		p.model.check(t, p.Store)
	}
}

func TestRestartWithLessMemoryAfterACrash(t *testing.T) {
	t.Parallel()
	opts := manual(t.TempDir())
	opts.MemoryBytes = 128 << 20
	p := newPair(t, opts)
	p.each(t, 1500, func(v placement.VolumeID, id string, i int) { p.put(v, id, noise(i, 2000)) })
	crashed := t.TempDir()
	copyFolder(t, opts.Dir, crashed)
	small := manual(crashed)
	small.MemoryBytes = 1
	p.model.check(t, mustOpen(t, small))
}

func TestARestartReplaysOnlyTheEndOfTheLog(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	p.each(t, 4000, func(v placement.VolumeID, id string, i int) { p.put(v, id, noise(i, 2000)) })
	must(t, p.checkpoints.saveCut())
	if usage, err := p.Usage(); err != nil || usage.BacklogBytes > maxLogFill*p.limits.segment || usage.LiveBytes < 10*p.limits.segment {
		t.Errorf("with segments of %d bytes, the usage is %+v, %v", p.limits.segment, usage, err)
	}
}

func TestALateWakeUpBeginsNoCheckpoint(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	p.put(0, "a", []byte("value"))
	p.sync(t)
	for range 3 { // the third is taken only once the worker has dealt with the first
		p.checkpoints.cutBegun <- struct{}{}
	}
	if usage, err := p.Usage(); err != nil || usage.BacklogBytes == 0 {
		t.Errorf("the log's segment has ended: %+v, %v", usage, err)
	}
}
