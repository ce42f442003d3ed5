package volume

import (
	"fmt"
	"sync"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/disk"
)

// logWriter appends batches to the log: one at a time, in the order of their numbers, and each synced before the next.
type logWriter struct {
	*env
	catalog     *catalog
	checkpoints *checkpointer
	space       *diskSpace
	stall       *stall

	syncing sync.Mutex // is held throughout a Sync, so that Close can wait for it
}

// Write implements chain.Store. Reads see the change at once. It is durable after the next Seal and that batch's Sync.
func (s *Store) Write(w chain.Write) {
	if w.Volume > placement.MaxVolumes {
		panic(fmt.Sprintf("volume %d is out of range", w.Volume))
	}
	c := s.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	c.write(&w)
}

// PendingBytes returns the size of the writes since the last Seal. It is zero only if there are none.
func (s *Store) PendingBytes() int { return s.catalog.pendingBytes() }

// Seal takes the writes so far. If there are none, the batch's Sync does nothing.
func (s *Store) Seal() *Batch {
	c := s.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.batches.open.empty() {
		return &Batch{log: s.log}
	}
	b := c.batches.seal(c.segments.log)
	b.log = s.log
	s.checkpoints.cutIfDue() // a cut can be made only between two batches
	return b
}

// Sync makes the batch durable. It first waits while the checkpoints are too far
// behind, or the disk has no room for it. After an error, no later batch can be synced.
func (b *Batch) Sync() error { return b.log.sync(b) }

// Mark counts the batches synced in the folder's life. It never goes back across
// a crash, so a lower one shows a restored copy.
func (s *Store) Mark() uint64 { return s.catalog.mark.Load() }

func (l *logWriter) sync(b *Batch) error {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	if l.stopping() {
		return errClosed
	}
	if err := l.failure(); err != nil || b.empty() {
		return err
	}
	if mark := l.catalog.mark.Load(); b.number != mark+1 {
		panic(fmt.Sprintf("batch %d is synced after batch %d", b.number, mark))
	}
	defer l.stall.waiting.clear()
	for {
		checkpointDone, behind := l.checkpoints.behind(b.number)
		if !behind {
			err := l.appendFrame(b)
			if err == nil {
				break
			}
			if !disk.IsFull(err) {
				return l.fail(err)
			}
			l.space.ranOut()
		}
		if err := l.awaitRetry(checkpointDone); err != nil {
			return err
		}
	}
	l.opts.hook("logged")
	l.markSynced(b)
	l.space.countLogged(int64(b.bytes))
	return nil
}

// appendFrame writes a batch to its place in its segment, and syncs the file.
func (l *logWriter) appendFrame(b *Batch) error {
	l.stall.startWrite(b.bytes)
	defer l.stall.writing.clear()
	l.opts.hook("logging")
	return b.segment.Append(b.offset, b.number, b.payload())
}

// awaitRetry waits a little, or until the checkpoint that holds up the log, if one does, has ended.
func (l *logWriter) awaitRetry(checkpointDone <-chan struct{}) error {
	l.stall.waiting.startOnce()
	select {
	case <-checkpointDone:
	case <-time.After(retryInterval):
	case <-l.failed:
		return l.failure()
	case <-l.workers.ShouldStop():
		return errClosed
	}
	return nil
}

// markSynced moves the mark past a batch. From then on its records are read from the file.
func (l *logWriter) markSynced(b *Batch) {
	c := l.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	c.mark.Store(b.number)
	c.batches.dropOldest()
	l.checkpoints.batchSynced(b.number)
	b.recycle()
}

// betweenSyncs runs f while no Sync is in progress.
func (l *logWriter) betweenSyncs(f func()) {
	l.syncing.Lock()
	defer l.syncing.Unlock()
	f()
}
