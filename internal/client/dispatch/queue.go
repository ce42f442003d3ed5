package dispatch

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// A window bounds the bytes that a server holds unanswered. One server is in many chains, and the calls
// to those that are stuck must not fill its windows, so they have small windows of their own.

const (
	// What one server may hold unanswered, give or take one request. Stuck volumes have a quarter as much again.
	queryWindowBytes  = 1 << 20
	updateWindowBytes = 32 << 20

	// A volume is stuck once a call has been trying for stuckTicks. It stays so until a call ends well, or for forgetTicks.
	stuckTicks  = int64(time.Second / tickLength)
	forgetTicks = int64(10 * time.Second / tickLength)

	// stuckBytesPerSecond paces the retries of a large update to a stuck volume, which would take the network from the rest.
	stuckBytesPerSecond = 2 << 20
)

// queue holds the tries that wait to be sent, and the window that they count against once they are.
type queue struct {
	tags []uint64 // of the waiting tries, in order; some have since ended
	room int      // bytes left in the window
}

// queues holds the calls of one kind. Queries have their own, so that they pass updates which wait for a slow chain.
type queues struct {
	moving, stuck queue
	stuckUntil    map[placement.VolumeID]int64 // in ticks
}

func newQueues(windowBytes int) queues {
	return queues{moving: queue{room: windowBytes}, stuck: queue{room: windowBytes / 4}, stuckUntil: map[placement.VolumeID]int64{}}
}

func (l *link) queuesFor(k *call) *queues {
	if k.isUpdate() {
		return &l.updates
	}
	return &l.queries
}

func (qs *queues) of(k *call) *queue {
	if len(qs.stuckUntil) > 0 && qs.stuckUntil[k.Volume] != 0 {
		return &qs.stuck
	}
	return &qs.moving
}

// noteWait marks k's volume as stuck if k has been trying for long, and reports whether it has. l.mu is held.
func (l *link) noteWait(k *call) bool {
	now := l.conn.ticks.Load()
	stuck := k.firstSent != 0 && now-k.firstSent >= stuckTicks
	if stuck {
		l.queuesFor(k).stuckUntil[k.Volume] = now + forgetTicks
	}
	return stuck
}

// charge counts a try that has been sent against a window, in place of any other. l.mu is held.
func (l *link) charge(k *call, to *queue) {
	if from := k.try.queue; from != nil {
		if from.room <= 0 {
			l.wake()
		}
		from.room += k.bytes()
	}
	if k.try.queue = to; to != nil {
		to.room -= k.bytes()
	}
}

func (qs *queues) forget(now int64) {
	for v, until := range qs.stuckUntil {
		if now >= until {
			delete(qs.stuckUntil, v)
		}
	}
}

// take moves calls from a queue to b, as far as the window allows. l.mu is held.
func (l *link) take(q *queue, b *batch) {
	taken := 0
	for _, tag := range q.tags {
		if k := l.calls[tag]; k != nil {
			if q.room <= 0 {
				break
			}
			if b.bytes >= batchBytes {
				l.wake()
				break
			}
			b.add(k, &l.conn.session)
			if k.try.sent = true; k.firstSent == 0 {
				k.firstSent = l.conn.ticks.Load()
			}
			l.charge(k, q)
		}
		taken++
	}
	if taken == len(q.tags) {
		q.tags = q.tags[:0]
	} else {
		q.tags = q.tags[taken:]
	}
}

// requeue moves the waiting calls whose volumes have become stuck, or have ceased to be. l.mu is held.
func (l *link) requeue(qs *queues) {
	tags := append(qs.moving.tags, qs.stuck.tags...) //nolint:gocritic // both queues are replaced
	qs.moving.tags, qs.stuck.tags = nil, nil
	for _, tag := range tags {
		if k := l.calls[tag]; k != nil {
			q := qs.of(k)
			q.tags = append(q.tags, tag)
		}
	}
	if len(tags) > 0 {
		l.wake()
	}
}
