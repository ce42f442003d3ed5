package gateway

import (
	"time"

	"github.com/catenastore/catena/client"
)

const (
	// smallBytes is the largest value that never waits behind a large transfer.
	smallBytes = 64 << 10

	// What the client holds for an object in parts: those in flight, and one being copied.
	streamBytes = 6 << 20
	// Told no size, it also buffers a whole value, in a buffer that doubles.
	unsizedBytes = 2*client.MaxValueBytes + streamBytes

	// A listing holds a page from every server, or of every volume on release 1, so few
	// may run at once. One client's share of these is two.
	concurrentListings = 3

	// concurrentRequests is for queries, and again for updates. Together they leave some connections at rest.
	concurrentRequests = maxConnections * 3 / 8
)

// memory bounds what requests hold together. The lanes are apart so that no
// kind of request starves another, and none waits on a lane that it holds.
type memory struct {
	queries, updates lanes
	unsized          *lane // a count of the reads that do not yet know their size
	listings         *lane // a count
}

// lanes are those of one kind of request.
type lanes struct {
	small, large *lane // bytes of values
	calls        *lane // bytes of small gRPC requests
	requests     *lane // a count of HTTP requests
}

func newMemory(processBytes int64, patience time.Duration) memory {
	newLanes := func() lanes {
		return lanes{
			small:    newLane(processBytes/64, patience),
			large:    newLane(processBytes/8, patience),
			calls:    newLane(processBytes/32, 0),
			requests: newLane(concurrentRequests, patience),
		}
	}
	return memory{
		queries: newLanes(), updates: newLanes(),
		unsized:  newLane(max(1, processBytes/32/valueCost(client.MaxValueBytes)), 0),
		listings: newLane(concurrentListings, patience),
	}
}

func (m *memory) of(who claimant) *lanes {
	if who.update {
		return &m.updates
	}
	return &m.queries
}

// forValue returns the lane of a value of the given size.
func (l *lanes) forValue(size int64) *lane {
	if size <= smallBytes {
		return l.small
	}
	return l.large
}

// valueCost is what the client holds to move a value of the given size.
func valueCost(size int64) int64 {
	if size > client.MaxValueBytes {
		return streamBytes
	}
	return 2 * size // the value, and its message
}
