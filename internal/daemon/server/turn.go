package server

import (
	"time"

	"github.com/catenastore/catena/chain"
)

const (
	// turnLength keeps one batch from holding the mutex, and so the heartbeats, for long.
	turnLength = 2 * time.Millisecond
	// turnBytes of values end a turn too, so that a client that takes no replies is noticed before much more is read.
	turnBytes = 1 << 20
	// requestsPerClockCheck spares most requests a reading of the clock.
	requestsPerClockCheck = 16
)

// takeTurn is where a client's requests enter the node. It submits as many as fit
// in one hold of the mutex, at least one, and returns the rest.
//
// Afterwards, each query that the node could answer from memory has its reply in
// from.replies, and the disk reads that others need are in from.reads, for the caller
// to run. An update waits in the node for a sync, and is answered once its chain has committed it.
func (c *core) takeTurn(from *caller, requests []request) (rest []request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	from.inTurn = true
	defer func() { from.inTurn = false }()
	now, began, valueBytes, taken := c.now(), time.Now(), 0, 0
	for ; taken < len(requests) && valueBytes < turnBytes; taken++ {
		if taken > 0 && (from.congested() || taken%requestsPerClockCheck == 0 && time.Since(began) > turnLength) {
			break
		}
		q := &requests[taken]
		from.open.Add(1)
		if q.malformed != nil {
			c.callers.deliver(&chain.Reply{Caller: q.Caller, Result: chain.Result{Status: chain.StatusInvalid}})
			continue
		}
		if key, _ := q.Reads(); key != "" {
			c.counts.lookups++
		}
		c.node.Submit(&q.Request, now)
		if q.Op == chain.OpGet || q.Op == chain.OpGetPart { // only a flush tells the size of the reply
			var bytes int
			from.reads, bytes = c.flushKeepingReads(now, from.reads)
			valueBytes += bytes
		} else if len(q.Value) > turnBytes/requestsPerClockCheck {
			valueBytes += len(q.Value) // its checksum takes time
		}
	}
	c.requests.Add(uint64(taken))
	from.reads, _ = c.flushKeepingReads(now, from.reads)
	return requests[taken:]
}
