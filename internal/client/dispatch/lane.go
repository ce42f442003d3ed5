package dispatch

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// One server has many chains. The calls of those that are stuck must not
// fill the windows to that server, so they have small windows of their own.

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

// lane is a queue with a window.
type lane struct {
	queue []uint64 // tags, some of them of tries that have since ended
	room  int      // bytes left in the window
}

// lanes holds the calls of one kind. Queries have their own, so that they pass updates which wait for a slow chain.
type lanes struct {
	moving, stuck lane
	stuckUntil    map[placement.VolumeID]int64 // in ticks
}

func newLanes(windowBytes int) lanes {
	return lanes{moving: lane{room: windowBytes}, stuck: lane{room: windowBytes / 4}, stuckUntil: map[placement.VolumeID]int64{}}
}

func (l *link) lanes(k *call) *lanes {
	if k.isUpdate() {
		return &l.updates
	}
	return &l.queries
}

func (ls *lanes) of(k *call) *lane {
	if len(ls.stuckUntil) > 0 && ls.stuckUntil[k.Volume] != 0 {
		return &ls.stuck
	}
	return &ls.moving
}

// noteWait marks k's volume as stuck if k has been trying for long, and reports whether it has. l.mu is held.
func (l *link) noteWait(k *call) bool {
	now := l.conn.ticks.Load()
	stuck := k.firstSent != 0 && now-k.firstSent >= stuckTicks
	if stuck {
		l.lanes(k).stuckUntil[k.Volume] = now + forgetTicks
	}
	return stuck
}

// charge counts a try that has been sent against a window, in place of any other. l.mu is held.
func (l *link) charge(k *call, to *lane) {
	if from := k.try.lane; from != nil {
		if from.room <= 0 {
			l.wake()
		}
		from.room += k.bytes()
	}
	if k.try.lane = to; to != nil {
		to.room -= k.bytes()
	}
}

func (ls *lanes) forget(now int64) {
	for v, until := range ls.stuckUntil {
		if now >= until {
			delete(ls.stuckUntil, v)
		}
	}
}

// take moves calls from a queue to b, as far as the window allows. l.mu is held.
func (l *link) take(lane *lane, b *batch) {
	taken := 0
	for _, tag := range lane.queue {
		if k := l.calls[tag]; k != nil {
			if lane.room <= 0 {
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
			l.charge(k, lane)
		}
		taken++
	}
	if taken == len(lane.queue) {
		lane.queue = lane.queue[:0]
	} else {
		lane.queue = lane.queue[taken:]
	}
}

// requeue moves the waiting calls whose volumes have become stuck, or have ceased to be. l.mu is held.
func (l *link) requeue(ls *lanes) {
	tags := append(ls.moving.queue, ls.stuck.queue...) //nolint:gocritic // both queues are replaced
	ls.moving.queue, ls.stuck.queue = nil, nil
	for _, tag := range tags {
		if k := l.calls[tag]; k != nil {
			lane := ls.of(k)
			lane.queue = append(lane.queue, tag)
		}
	}
	if len(tags) > 0 {
		l.wake()
	}
}
