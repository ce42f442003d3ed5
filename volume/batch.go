package volume

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
	"github.com/catenastore/catena/volume/internal/wal"
)

// Batch is the writes between two calls of Seal. They become durable together.
type Batch struct {
	store   *Store
	number  uint64
	bytes   int
	orphans []orphan
	lists
}

// lists would be a third of all that a busy server allocates, if they were not reused.
type lists struct {
	writes  []chain.Write
	touched []touch
}

var spareLists sync.Pool

// touch is how a batch leaves a volume's objects.
type touch struct {
	space     codec.Space
	digest    chain.Digest
	footprint footprint
}

// orphan is a large value that no other value's record replaces.
type orphan struct {
	space codec.Space
	id    string
}

const (
	writeOverheadBytes   = 160
	sessionOverheadBytes = 96
	receiptBytes         = 32
)

func (b *Batch) add(r *replica, w chain.Write) {
	b.bytes += writeOverheadBytes + len(w.Object.ID) + len(w.Object.Value) + w.Object.Traits.Bytes()
	if w.Kind == chain.WriteAppend {
		b.bytes += w.Update.Bytes()
	}
	if w.Kind == chain.WriteRebase {
		// It is encoded later, and might be another replica's live ledger.
		ledger := w.Ledger.Clone()
		w.Ledger = &ledger
		for _, session := range ledger.Sessions {
			b.bytes += sessionOverheadBytes + receiptBytes*len(session.Receipts)
		}
	}
	b.writes = append(b.writes, w)
	if r.batch != b.number {
		r.batch = b.number
		b.touched = append(b.touched, touch{space: r.space})
	}
}

// PendingBytes returns the size of the writes since the last Seal. It is zero only if there are none.
func (s *Store) PendingBytes() int { return s.open.bytes }

// Seal takes the writes so far. If there are none, the batch's Sync does nothing.
func (s *Store) Seal() *Batch {
	b := s.open
	if len(b.writes) == 0 {
		return &Batch{store: s}
	}
	for i, t := range b.touched {
		r := s.replicas[t.space.Volume]
		b.touched[i] = touch{r.space, r.digest, r.footprint}
	}
	s.open = &Batch{store: s, number: b.number + 1}
	if spare, ok := spareLists.Get().(*lists); ok {
		s.open.lists = *spare
	}
	return b
}

// recycle is for a batch that has been folded.
func (b *Batch) recycle() {
	clear(b.writes)
	spareLists.Put(&lists{b.writes[:0], b.touched[:0]})
}

// Sync makes the batch durable. It first waits while Badger is too far behind,
// or the disk has no room for the log. After an error, no later batch can be synced.
func (b *Batch) Sync() error {
	s := b.store
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if s.stopping() {
		return kv.ErrClosed
	}
	if err := s.Err(); err != nil || len(b.writes) == 0 {
		return err
	}
	if b.number != s.Mark()+1 {
		panic(fmt.Sprintf("batch %d is synced after batch %d", b.number, s.Mark()))
	}
	defer s.stall.waiting.clear()
	for {
		if s.backlog.size() < s.limits.backlog {
			if err := b.appendToLog(); err == nil {
				break
			} else if !errors.Is(err, wal.ErrNoRoom) {
				return s.fail(err)
			}
			s.room.full.Store(true)
		}
		if err := s.awaitCheckpoint(); err != nil {
			return err
		}
	}
	s.opts.hook("logged")
	s.enqueue(b)
	s.spend(int64(b.bytes))
	return nil
}

func (b *Batch) appendToLog() error {
	s := b.store
	s.stall.startWrite(b.bytes)
	defer s.stall.writing.clear()
	s.opts.hook("logging")
	return s.log.Append(b.number, func(buffer []byte) []byte {
		return codec.AppendWrites(slices.Grow(buffer, b.bytes), b.writes) // growing by steps would copy a large batch five times
	})
}

func (s *Store) awaitCheckpoint() error {
	s.stall.waiting.startOnce()
	signal(s.backlog.due)
	select {
	case <-s.backlog.shrunk:
	case <-time.After(roomPoll):
	case <-s.failed:
		return s.Err()
	case <-s.workers.ShouldStop():
		return kv.ErrClosed
	}
	return nil
}

// Mark counts the batches synced in the folder's life. It never goes back across
// a crash, so a lower one shows a restored copy. It is safe from any goroutine.
func (s *Store) Mark() uint64 { return s.mark.Load() }

// backlog holds the synced batches that are not yet in Badger.
type backlog struct {
	due    chan struct{} // it is time to fold, and perhaps for a checkpoint
	shrunk chan struct{} // one has ended

	mu      sync.Mutex
	batches []*Batch // that no checkpoint has taken
	bytes   int64    // also of those that one has taken
}

func (s *Store) enqueue(b *Batch) {
	q := &s.backlog
	q.mu.Lock()
	defer q.mu.Unlock()
	s.mark.Store(b.number)
	q.batches = append(q.batches, b)
	if q.bytes += int64(b.bytes); q.bytes >= s.limits.backlog/2 || len(q.batches) == foldEvery || b.bytes >= foldBytes {
		signal(q.due)
	}
}

func (q *backlog) take() []*Batch {
	q.mu.Lock()
	defer q.mu.Unlock()
	batches := q.batches
	q.batches = nil
	return batches
}

func (q *backlog) release(bytes int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.bytes -= bytes
	signal(q.shrunk)
}

func (q *backlog) size() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.bytes
}
