package volume

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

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
	t.Parallel()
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
	t.Parallel()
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

func TestStallsShow(t *testing.T) {
	t.Parallel()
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
	t.Parallel()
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

func TestALongSessionIsSaved(t *testing.T) {
	t.Parallel()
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
