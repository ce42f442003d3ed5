package volume

import (
	"fmt"
	"slices"
	"sync"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

const (
	largeValueBytes = 8 << 10
	maxBatchBytes   = 1 << 30
	maxKeptBuffer   = 2 << 20
)

var spareBuffers sync.Pool

// Batch is the writes between two calls of Seal. They become durable together, as one frame of the log.
type Batch struct {
	log    *logWriter // is set by Seal
	number uint64

	// The frame's place is settled before the first write, so the index can point at a record that is not on disk yet.
	segment *segmentUse
	offset  uint32 // of the frame
	bytes   int    // of its payload: the bytes of encoded, and the large values between them

	encoded []byte
	large   []largeValue
}

// largeValue is written from where it is, which saves a copy.
type largeValue struct {
	at    int // in Batch.encoded
	value []byte
}

func (b *Batch) empty() bool { return b.bytes == 0 }

// add encodes a write, and returns where in the segment its record will lie.
func (b *Batch) add(w *chain.Write) (offset, length uint32) {
	largeBytes := b.bytes - len(b.encoded)
	b.encoded = codec.AppendWrite(b.encoded, w)
	start := largeBytes + len(b.encoded)
	if record, has := codec.RecordOf(w); has {
		b.encoded = codec.AppendHead(b.encoded, &record)
		if len(record.Value) < largeValueBytes {
			b.encoded = append(b.encoded, record.Value...)
		} else {
			b.large = append(b.large, largeValue{len(b.encoded), record.Value})
			largeBytes += len(record.Value)
		}
	}
	b.bytes = largeBytes + len(b.encoded)
	if b.bytes > maxBatchBytes {
		panic(fmt.Sprintf("batch %d has grown to %d bytes", b.number, b.bytes))
	}
	return b.offset + segment.HeaderBytes + uint32(start), uint32(b.bytes - start)
}

// payload returns the frame's content, as chunks to be written end to end.
func (b *Batch) payload() [][]byte {
	chunks, from := make([][]byte, 0, 2*len(b.large)+1), 0
	for _, large := range b.large {
		chunks, from = append(chunks, b.encoded[from:large.at], large.value), large.at
	}
	return append(chunks, b.encoded[from:])
}

// record returns a copy of the first bytes of one of its records. It needs catalog.mu.
func (b *Batch) record(p codec.Place, length uint32) []byte {
	record, skip := make([]byte, 0, length), int(p.Offset-b.offset-segment.HeaderBytes)
	for _, chunk := range b.payload() {
		rest := chunk[min(skip, len(chunk)):]
		record = append(record, rest[:min(len(rest), cap(record)-len(record))]...)
		skip = max(skip-len(chunk), 0)
	}
	return record
}

// recycle gives up the memory of a batch that has been synced. It needs catalog.mu.
func (b *Batch) recycle() {
	if cap(b.encoded) <= maxKeptBuffer {
		spareBuffers.Put(new(b.encoded[:0]))
	}
	b.encoded, b.large = nil, nil
}

// batchQueue holds the batches that are not in the log yet. Their numbers go up
// by one from the mark: first the sealed ones, and then the open one. catalog.mu guards it.
type batchQueue struct {
	sealed []*Batch // the oldest first
	open   *Batch   // takes the writes
}

// start opens a batch at the end of the log's segment.
func (q *batchQueue) start(number uint64, log *segmentUse) {
	q.open = &Batch{number: number, segment: log, offset: log.frameBytes}
	if buffer, ok := spareBuffers.Get().(*[]byte); ok {
		q.open.encoded = *buffer
	}
}

// seal returns the open batch, and opens the next one behind it.
func (q *batchQueue) seal(log *segmentUse) *Batch {
	b := q.open
	b.segment.frameBytes += uint32(segment.HeaderBytes + b.bytes)
	q.sealed = append(q.sealed, b)
	q.start(b.number+1, log)
	return b
}

// moveTo puts the open batch, which must be empty, at the start of a new segment.
func (q *batchQueue) moveTo(log *segmentUse) { q.open.segment, q.open.offset = log, 0 }

func (q *batchQueue) dropOldest() { q.sealed = slices.Delete(q.sealed, 0, 1) }

// holder returns the batch that holds a record, or nil if the record is in its file.
func (q *batchQueue) holder(p codec.Place) *Batch {
	holds := func(b *Batch) bool { return b.segment.Number == p.Segment && b.offset <= p.Offset }
	if holds(q.open) {
		return q.open
	}
	for _, b := range slices.Backward(q.sealed) {
		if holds(b) {
			return b
		}
	}
	return nil
}
