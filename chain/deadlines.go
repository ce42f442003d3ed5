package chain

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const never = time.Duration(math.MaxInt64)

// deadline says when an object expires. It may be out of date: the object may have been replaced since.
type deadline struct {
	at  time.Duration
	key string
}

func (d deadline) bytes() int { return len(d.key) + 48 }

// deadlineQueue holds a volume's next deadlines, as many as its memory allows.
type deadlineQueue struct {
	deadlines []deadline // the soonest first
	bytes     int
	// Deadlines from this time on may be missing, and must be read from the volume when it comes.
	// So the zero queue, which knows of none, has the volume read at once.
	validUntil time.Duration
}

// add inserts a deadline, and returns how many of the latest it had to drop to stay within limit.
func (q *deadlineQueue) add(d deadline, limit int) (dropped int) {
	if d.at >= q.validUntil {
		return 0
	}
	i, _ := slices.BinarySearchFunc(q.deadlines, d.at, func(d deadline, at time.Duration) int { return cmp.Compare(d.at, at) })
	q.deadlines = slices.Insert(q.deadlines, i, d)
	for q.bytes += d.bytes(); q.bytes > limit && len(q.deadlines) > 1; dropped++ {
		last := len(q.deadlines) - 1
		q.validUntil, q.bytes = min(q.validUntil, q.deadlines[last].at), q.bytes-q.deadlines[last].bytes()
		q.deadlines = slices.Delete(q.deadlines, last, last+1)
	}
	return dropped
}

// take removes the first deadline if it has passed.
func (q *deadlineQueue) take(now time.Duration) (key string, due bool) {
	if len(q.deadlines) == 0 || q.deadlines[0].at > now {
		return "", false
	}
	first := q.deadlines[0]
	q.deadlines[0] = deadline{}
	q.deadlines, q.bytes = q.deadlines[1:], q.bytes-first.bytes()
	return first.key, true
}

// next returns when a deadline passes or the volume must be read, whichever comes first.
func (q *deadlineQueue) next() time.Duration {
	if len(q.deadlines) > 0 {
		return min(q.deadlines[0].at, q.validUntil)
	}
	return q.validUntil
}

// deadlineScan finds the deadlines in a volume's next headers.
type deadlineScan struct {
	last  string // the key after which it starts, and then the last that it read
	left  int    // headers that it may still read
	found []deadline
	err   error
}

func (s *deadlineScan) read(store Store, v placement.VolumeID) {
	s.err = store.Scan(v, "", s.last, func(h Header) bool {
		if h.Traits.expires() {
			s.found = append(s.found, deadline{h.Traits.Expires, h.ID})
		}
		s.last, s.left = h.ID, s.left-1
		return s.left > 0
	})
}
