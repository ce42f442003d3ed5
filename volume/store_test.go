package volume

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestObjectsAtTheLimits(t *testing.T) {
	p, crashed := newPair(t, manual(t.TempDir())), t.TempDir()
	longID, largest := string(noise(1, placement.MaxIDBytes)), noise(2, placement.MaxValueBytes)
	p.put(0, "empty", nil)
	p.put(0, "\x00\xff\xc3", []byte{0})
	p.put(0, longID, largest)
	u := &chain.Update{Seq: 1, Effect: chain.EffectPut, ID: longID, Value: largest, Checksum: chain.Checksum(largest)}
	p.write(chain.Write{Kind: chain.WriteAppend, Volume: placement.MaxVolumes - 1, Update: u})
	p.checkpoints.saving.Lock()
	p.model.check(t, p.Store) // from the batch
	p.sync(t)
	copyFolder(t, p.opts.Dir, crashed)
	p.checkpoints.saving.Unlock()
	p.model.check(t, mustOpen(t, manual(crashed)))
	p.reopen(t)
	p.model.check(t, p.Store)
}

func TestSealTakesThePendingWrites(t *testing.T) {
	p := newPair(t, manual(t.TempDir()))
	p.sync(t)
	p.put(0, "a", noise(1, 1000))
	if p.PendingBytes() < 1000 || p.Mark() != 0 {
		t.Fatalf("after a write: %d bytes, mark %d", p.PendingBytes(), p.Mark())
	}
	p.sync(t)
	if p.PendingBytes() != 0 || p.Mark() != 1 {
		t.Fatalf("after a sync: %d bytes, mark %d", p.PendingBytes(), p.Mark())
	}
}

func TestCacheStaysWithinItsLimit(t *testing.T) {
	opts := manual(t.TempDir())
	opts.MemoryBytes = 400 << 10
	p := newPair(t, opts)
	p.put(0, "hot", nil)
	for i := range 5000 {
		p.put(0, fmt.Sprint(i%1000), noise(i, 100+i%500))
		for _, id := range []string{"hot", fmt.Sprint(i * 7 % 1000)} {
			_, _, err := p.Get(0, id)
			must(t, err)
		}
		if p.Cold(0, "hot") {
			t.Fatalf("the hot object has left the cache after %d others", i)
		}
	}
	var held int64
	for _, e := range p.catalog.replicas[0].cached {
		held += cachedBytes(&e.Object)
	}
	if held != p.catalog.cache.bytes || held > p.catalog.cache.limit || held < p.catalog.cache.limit/2 {
		t.Fatalf("the cache holds %d bytes, counts %d, and may hold %d", held, p.catalog.cache.bytes, p.catalog.cache.limit)
	}
	p.model.check(t, p.Store)
}

func TestCacheIsChoosyOnlyIfTheStoreDoesNotFit(t *testing.T) {
	const reads = 10 * admitEvery
	for objects, want := range map[int]int{reads: reads, 2000: reads / admitEvery} {
		p := newPair(t, manual(t.TempDir()))
		for i := range objects {
			p.put(0, fmt.Sprint(i), noise(i, 1000))
		}
		for i := range reads {
			_, _, err := p.Get(0, fmt.Sprint(i))
			must(t, err)
		}
		if got := len(p.catalog.replicas[0].cached); got != want {
			t.Errorf("of %d objects, %d reads have cached %d, want %d", objects, reads, got, want)
		}
	}
}

func TestStallsShow(t *testing.T) {
	for _, hung := range []string{"logging", "saving"} {
		t.Run(hung, func(t *testing.T) {
			opts, resume, synced := manual(t.TempDir()), make(chan struct{}), make(chan error, 1)
			opts.hook = func(step string) {
				if step == hung {
					<-resume
				}
			}
			p := newPair(t, opts)
			release := sync.OnceFunc(func() { close(resume) })
			defer release() // or a failure would hang in Close
			p.put(0, "a", noise(1, int(p.limits.segment)))
			first := p.Seal()
			p.put(0, "b", noise(2, int(maxLogFill*p.limits.segment)))
			second := p.Seal()
			go func() { synced <- errors.Join(first.Sync(), second.Sync()) }()
			await.True(t, "the stall shows", func() bool { return p.Stalled(time.Millisecond) })
			early := p.Stalled(time.Hour)
			p.put(0, "c", nil)
			p.model.check(t, p.Store) // nothing here may wait for the disk
			release()
			must(t, <-synced)
			if early || p.Stalled(0) {
				t.Fatalf("stalled before the limit: %t; after the end: %t", early, p.Stalled(0))
			}
		})
	}
}

func TestWriteFailureSticks(t *testing.T) {
	opts := manual(t.TempDir())
	opts.tick = time.Millisecond
	p := newPair(t, opts)
	blocker := filepath.Join(opts.Dir, checkpointFile+".tmp")
	must(t, os.Mkdir(blocker, 0o700))
	p.put(0, "a", nil)
	p.sync(t)
	await.True(t, "the checkpoint fails", func() bool { return p.Err() != nil })
	p.Write(chain.Write{Kind: chain.WriteClear})
	wantError(t, p.Seal().Sync(), checkpointFile)
	must(t, os.Remove(blocker))
	p.reopen(t)
	p.model.check(t, p.Store)
}

func TestAuditGivesNoFalseAlarm(t *testing.T) {
	defer leaktest.AfterTest(t)()
	opts := manual(t.TempDir())
	opts.tick, opts.manual = time.Millisecond, false
	p := newPair(t, opts)
	ctx, cancel := context.WithCancel(t.Context())
	var auditor sync.WaitGroup
	var paced atomic.Int64
	auditor.Go(func() {
		for ctx.Err() == nil {
			if err := p.Audit(ctx, 0, func(bytes int) { paced.Add(int64(bytes)) }); err != nil && !errors.Is(err, context.Canceled) {
				t.Errorf("audit: %v", err)
				return
			}
		}
	})
	for i := 0; !t.Failed() && (i < 6000 || paced.Load() < 20<<20); i++ {
		switch id := fmt.Sprint(i * 7 % 150); {
		case i%1500 == 1499:
			p.write(chain.Write{Kind: chain.WriteClear})
		case i%11 == 0:
			p.erase(0, id)
		case i%3 == 0 && len(p.model.volume(0).objects["0"].Value) > 0:
			p.extend(0, "0", noise(i, 10))
		default:
			p.put(0, id, noise(i, []int{100, 3000, 9000, 9000}[i%4]))
		}
		if i%20 == 0 {
			p.sync(t)
			p.writes = nil
		}
		if i%300 == 0 {
			p.model.check(t, p.Store)
		}
	}
	cancel()
	auditor.Wait()
	must(t, p.Close())
}

func TestAuditReadsEveryValue(t *testing.T) {
	p := newPair(t, manual(t.TempDir()))
	const objects = 129
	for i := range objects {
		p.put(0, fmt.Sprintf("%03d", i), noise(i, 5000))
	}
	p.save(t)
	read := 0
	must(t, p.Audit(t.Context(), 0, func(bytes int) { read += bytes }))
	if read < objects*5000 {
		t.Fatalf("the audit was paced for %d bytes, want %d or more", read, objects*5000)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if err := p.Audit(ctx, 0, func(int) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled audit gave %v", err)
	}
	flip(t, p.opts.Dir, noise(objects-1, 5000))
	wantError(t, p.Audit(t.Context(), 0, nil), `object "128": wrong checksum`)
}

func TestALongSessionIsSaved(t *testing.T) {
	session := &chain.Session{Era: 1, Done: 1}
	for i := range uint64(500) {
		session.Receipts = append(session.Receipts, chain.Receipt{Number: 1 + i})
	}
	p := newPair(t, manual(t.TempDir()))
	for _, receipts := range []int{500, 60, 0} {
		session.Receipts = session.Receipts[:receipts]
		ledger := &chain.Ledger{Sessions: map[chain.ClientID]*chain.Session{{1}: session}}
		p.write(chain.Write{Kind: chain.WriteRebase, Volume: 1, Standing: chain.Standing{Phase: chain.PhaseWhole}, Ledger: ledger})
		p.save(t)
		p.reopen(t)
		p.model.check(t, p.Store)
	}
}
