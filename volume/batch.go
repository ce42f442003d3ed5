package volume

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/segment"
)

// Batch is the writes between two calls of Seal. They become durable together, as one frame of the log.
type Batch struct {
	store   *Store
	number  uint64
	segment *segmentUse
	offset  uint32 // of the frame
	bytes   int    // of its payload

	encoded []byte
	large   []largeValue
}

// largeValue is written from where it is, which saves a copy.
type largeValue struct {
	at    int // in Batch.encoded
	value []byte
}

const (
	largeValueBytes = 8 << 10
	maxBatchBytes   = 1 << 30
	maxKeptBuffer   = 2 << 20
)

var spareBuffers sync.Pool

// openBatch starts a batch at the end of the log. It needs mu.
func (s *Store) openBatch(number uint64) {
	log := s.segments.log
	s.open = &Batch{store: s, number: number, segment: log, offset: log.frameBytes}
	if buffer, ok := spareBuffers.Get().(*[]byte); ok {
		s.open.encoded = *buffer
	}
}

// add encodes a write, and returns where in the segment its record will lie.
func (b *Batch) add(w *chain.Write) (offset, length uint32) {
	outside := b.bytes - len(b.encoded)
	b.encoded = codec.AppendWrite(b.encoded, w)
	start := outside + len(b.encoded)
	if record, has := codec.RecordOf(w); has {
		if b.encoded = codec.AppendHead(b.encoded, &record); len(record.Value) < largeValueBytes {
			b.encoded = append(b.encoded, record.Value...)
		} else {
			b.large, outside = append(b.large, largeValue{len(b.encoded), record.Value}), outside+len(record.Value)
		}
	}
	if b.bytes = outside + len(b.encoded); b.bytes > maxBatchBytes {
		panic(fmt.Sprintf("batch %d has grown to %d bytes", b.number, b.bytes))
	}
	return b.offset + segment.HeaderBytes + uint32(start), uint32(b.bytes - start)
}

func (b *Batch) payload() [][]byte {
	pieces, from := make([][]byte, 0, 2*len(b.large)+1), 0
	for _, large := range b.large {
		pieces, from = append(pieces, b.encoded[from:large.at], large.value), large.at
	}
	return append(pieces, b.encoded[from:])
}

// unwrittenBatch returns the batch that holds a record, unless that is in the log. It needs mu.
func (s *Store) unwrittenBatch(p codec.Place) *Batch {
	holds := func(b *Batch) bool { return b.segment.Number == p.Segment && b.offset <= p.Offset }
	if holds(s.open) {
		return s.open
	}
	for _, b := range slices.Backward(s.unwritten) {
		if holds(b) {
			return b
		}
	}
	return nil
}

// record returns a copy of the first bytes of one of its records. It needs mu.
func (b *Batch) record(p codec.Place, length uint32) []byte {
	record, skip := make([]byte, 0, length), int(p.Offset-b.offset-segment.HeaderBytes)
	for _, piece := range b.payload() {
		rest := piece[min(skip, len(piece)):]
		record, skip = append(record, rest[:min(len(rest), cap(record)-len(record))]...), max(skip-len(piece), 0)
	}
	return record
}

// PendingBytes returns the size of the writes since the last Seal. It is zero only if there are none.
func (s *Store) PendingBytes() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.open.bytes
}

// Seal takes the writes so far. If there are none, the batch's Sync does nothing.
func (s *Store) Seal() *Batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.open
	if b.bytes == 0 {
		return &Batch{store: s}
	}
	b.segment.frameBytes += uint32(segment.HeaderBytes + b.bytes)
	s.unwritten = append(s.unwritten, b)
	if s.openBatch(b.number + 1); s.saver.wanted || s.logFill() >= 1 {
		s.beginCut()
	}
	return b
}

// Sync makes the batch durable. It first waits while the checkpoints are too far
// behind, or the disk has no room for it. After an error, no later batch can be synced.
func (b *Batch) Sync() error {
	s := b.store
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if s.stopping() {
		return errClosed
	}
	if err := s.Err(); err != nil || b.bytes == 0 {
		return err
	}
	if b.number != s.Mark()+1 {
		panic(fmt.Sprintf("batch %d is synced after batch %d", b.number, s.Mark()))
	}
	defer s.stall.waiting.clear()
	for {
		behind := s.checkpointBehind(b)
		if behind == nil {
			if err := b.appendToLog(); err == nil {
				break
			} else if !disk.IsFull(err) {
				return s.fail(err)
			}
			s.ranOut()
		}
		if err := s.awaitSpace(behind); err != nil {
			return err
		}
	}
	s.opts.hook("logged")
	b.done()
	s.spend(int64(b.bytes))
	return nil
}

func (b *Batch) appendToLog() error {
	s := b.store
	s.stall.startWrite(b.bytes)
	defer s.stall.writing.clear()
	s.opts.hook("logging")
	return b.segment.Append(b.offset, b.number, b.payload())
}

// awaitSpace waits a little, or until the checkpoint that holds up the log has ended.
func (s *Store) awaitSpace(checkpoint <-chan struct{}) error {
	s.stall.waiting.startOnce()
	select {
	case <-checkpoint:
	case <-time.After(roomPoll):
	case <-s.failed:
		return s.Err()
	case <-s.workers.ShouldStop():
		return errClosed
	}
	return nil
}

func (b *Batch) done() {
	s := b.store
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mark.Store(b.number)
	s.unwritten = slices.Delete(s.unwritten, 0, 1)
	if c := s.saver.cut; c != nil && c.Batch == b.number {
		s.saver.synced.Raise()
	}
	if cap(b.encoded) <= maxKeptBuffer {
		spareBuffers.Put(new(b.encoded[:0]))
	}
	b.encoded, b.large = nil, nil
}

// Mark counts the batches synced in the folder's life. It never goes back across
// a crash, so a lower one shows a restored copy.
func (s *Store) Mark() uint64 { return s.mark.Load() }
