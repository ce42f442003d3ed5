package gateway

import (
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/parts"
)

const (
	// smallBytes is the largest value that never waits behind a large transfer.
	smallBytes = 64 << 10

	// What the client holds for an object in parts: those in flight, one being filled or used, and one message.
	streamBytes = (parts.NarrowParts + 2) << 20
	// Told no size, it also reads a whole value's worth of parts, and may join them.
	unsizedBytes = 2*client.MaxValueBytes + streamBytes

	// A listing holds a page from every server, or of every volume on release 1, so few
	// may run at once. One client's share of these is two.
	concurrentListings = 3

	// concurrentRequests is for queries, and again for updates. Together they leave some connections at rest.
	concurrentRequests = maxConnections * 3 / 8
)

// memory bounds what requests hold together. The budgets are apart so that no
// kind of request starves another, and none waits on a budget that it holds.
type memory struct {
	queries, updates budgets
	unsized          *budget // a count of the reads that do not yet know their size
	listings         *budget // a count
}

// budgets are those of one kind of request.
type budgets struct {
	small, large *budget // bytes of values
	calls        *budget // bytes of small gRPC requests
	requests     *budget // a count of HTTP requests
}

func newMemory(processBytes int64, timeout time.Duration) memory {
	newBudgets := func() budgets {
		return budgets{
			small:    newBudget(processBytes/64, timeout),
			large:    newBudget(processBytes/8, timeout),
			calls:    newBudget(processBytes/32, 0),
			requests: newBudget(concurrentRequests, timeout),
		}
	}
	return memory{
		queries: newBudgets(), updates: newBudgets(),
		unsized:  newBudget(max(1, processBytes/32/valueCost(client.MaxValueBytes)), 0),
		listings: newBudget(concurrentListings, timeout),
	}
}

func (m *memory) of(who requester) *budgets {
	if who.update {
		return &m.updates
	}
	return &m.queries
}

// forValue returns the budget of a value of the given size.
func (b *budgets) forValue(size int64) *budget {
	if size <= smallBytes {
		return b.small
	}
	return b.large
}

// valueCost is what the client holds to move a value of the given size.
func valueCost(size int64) int64 {
	if size > client.MaxValueBytes {
		return streamBytes
	}
	return 2 * size // the value, and its message
}
