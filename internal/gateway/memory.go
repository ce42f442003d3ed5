package gateway

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/catenastore/catena/client"
)

const (
	// smallBytes is the largest value that never waits behind a large transfer.
	smallBytes = 64 << 10

	// What the client holds for an object in parts: those in flight, and one being copied.
	streamBytes = 6 << 20
	// Told no size, it also buffers a whole value, in a buffer that doubles.
	unsizedBytes = 2*client.MaxValueBytes + streamBytes

	// A listing holds a page from every server, or of every volume on release 1, so few may run at once.
	concurrentListings = 2

	maxWaiters = 256
)

// memory bounds what requests hold together. The lanes are apart so that no
// kind of request starves another, and none waits on a lane that it holds.
type memory struct {
	small, large *lane // bytes of values
	unsized      *lane // bytes of the largest value, for each read that does not yet know its size
	calls        *lane // bytes of small gRPC requests
	listings     *lane // a count
}

func newMemory(processBytes int64, patience time.Duration) memory {
	return memory{
		small:    newLane(processBytes/32, patience),
		large:    newLane(processBytes/8, patience),
		unsized:  newLane(processBytes/32, patience),
		calls:    newLane(processBytes/32, patience),
		listings: newLane(concurrentListings, patience),
	}
}

// forValue returns the lane of a value of the given size.
func (m memory) forValue(size int64) *lane {
	if size <= smallBytes {
		return m.small
	}
	return m.large
}

// valueCost is what the client holds to move a value of the given size.
func valueCost(size int64) int64 {
	if size > client.MaxValueBytes {
		return streamBytes
	}
	return 2 * size // the value, and its message
}

// lane is a budget that serves its waiters in order.
type lane struct {
	room     *semaphore.Weighted
	capacity int64
	patience time.Duration
	waiters  atomic.Int32
}

var errBusy = failf(busy, "this process has no room for another such request: try again, or ask another server")

func newLane(capacity int64, patience time.Duration) *lane {
	return &lane{room: semaphore.NewWeighted(capacity), capacity: capacity, patience: patience}
}

// try takes cost without waiting. A cost above the capacity runs alone. Release may be called twice.
func (l *lane) try(cost int64) (release func(), err error) {
	if cost = min(cost, l.capacity); !l.room.TryAcquire(cost) {
		return nil, errBusy
	}
	return l.releaser(cost), nil
}

// take is try with a bounded wait.
func (l *lane) take(ctx context.Context, cost int64) (release func(), err error) {
	if release, err = l.try(cost); err == nil {
		return release, nil
	}
	defer l.waiters.Add(-1)
	if l.waiters.Add(1) > maxWaiters {
		return nil, errBusy
	}
	ctx, cancel := context.WithTimeout(ctx, l.patience)
	defer cancel()
	if cost = min(cost, l.capacity); l.room.Acquire(ctx, cost) != nil {
		return nil, errBusy
	}
	return l.releaser(cost), nil
}

func (l *lane) releaser(cost int64) func() { return sync.OnceFunc(func() { l.room.Release(cost) }) }
