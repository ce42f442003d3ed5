package server

import (
	"sync"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
)

// batchBytes ends a batch. With one more value it stays within the protocol's 16 MiB.
const batchBytes = 2 << 20

// outbox queues what one stream has to send. Putting never waits, so a stuck
// peer holds up nobody else; whoever puts enforces the limit.
type outbox[T chain.Message | chain.Reply] struct {
	filled, drained wait.Signal
	taken           int // bytes of the last batch, for the goroutine that took it

	mu    sync.Mutex
	items []T
	sizes []int
	bytes int
	woken bool // filled has been raised for these items
}

func newOutbox[T chain.Message | chain.Reply]() *outbox[T] {
	return &outbox[T]{filled: wait.NewSignal(), drained: wait.NewSignal()}
}

// put adds an item unless more than limit bytes are queued, and wakes the sender.
func (o *outbox[T]) put(item *T, size, limit int) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	added := o.addLocked(item, size, limit)
	o.wakeLocked()
	return added
}

// add is put without the waking, which the caller must make up for with wake.
func (o *outbox[T]) add(item *T, size, limit int) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.addLocked(item, size, limit)
}

// wake raises filled if there is something to send.
func (o *outbox[T]) wake() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.wakeLocked()
}

func (o *outbox[T]) addLocked(item *T, size, limit int) bool {
	if o.bytes > limit {
		return false
	}
	o.items, o.sizes, o.bytes = append(o.items, *item), append(o.sizes, size), o.bytes+size
	return true
}

func (o *outbox[T]) wakeLocked() {
	if len(o.items) > 0 && !o.woken {
		o.woken = true
		o.filled.Raise()
	}
}

func (o *outbox[T]) queued() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.bytes
}

// take returns the next batch, which may be empty. It reuses the last one.
func (o *outbox[T]) take(last []T) []T {
	clear(last)
	o.mu.Lock()
	defer o.mu.Unlock()
	defer o.drained.Raise()
	count, bytes := 0, 0
	for count < len(o.items) && bytes < batchBytes {
		bytes += o.sizes[count]
		count++
	}
	o.bytes, o.taken = o.bytes-bytes, bytes
	if count == len(o.items) {
		batch := o.items
		o.items, o.sizes, o.woken = last[:0], o.sizes[:0], false
		return batch
	}
	last = append(last[:0], o.items[:count]...)
	clear(o.items[:count])
	o.items, o.sizes = o.items[count:], o.sizes[count:]
	o.filled.Raise()
	return last
}
