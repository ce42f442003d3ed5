package chain

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const never = time.Duration(math.MaxInt64)

// deadline may be out of date: the object may have been replaced since.
type deadline struct {
	at  time.Duration
	key string
}

func (d deadline) bytes() int { return len(d.key) + 48 }

// agenda holds as many of a volume's next deadlines as its share of memory
// allows. When they run out, the head reads the volume's headers for more.
type agenda struct {
	replica   *replica
	began     time.Duration // with the epoch
	deadlines []deadline    // the soonest first
	bytes     int
	complete  time.Duration // none before this is missing, once the scan has ended

	scanning bool
	scanned  string // the last key
	reading  bool   // a scan of the next headers runs

	// Keys whose deadline has passed. Uploads take many steps each, so they queue apart, and go one at a time.
	due, dueUploads []string
	waiting         []string // their removal has begun, and waits for the disk
	inspection      *inspection
}

func (a *agenda) restart() {
	a.deadlines, a.bytes, a.complete, a.scanning, a.scanned = nil, 0, never, true, ""
}

func (a *agenda) addDue(key string) {
	if uploadOf(key) != 0 {
		a.dueUploads = append(a.dueUploads, key)
	} else {
		a.due = append(a.due, key)
	}
}

func (a *agenda) dismantling() bool {
	return slices.ContainsFunc(a.waiting, func(key string) bool { return uploadOf(key) != 0 })
}

// next returns when there is work.
func (a *agenda) next() time.Duration {
	switch {
	case a.scanning || len(a.due)+len(a.dueUploads)+len(a.waiting) > 0:
		return 0
	case len(a.deadlines) > 0:
		return min(a.deadlines[0].at, a.complete)
	}
	return a.complete
}

func (a *agenda) add(d deadline) {
	if d.at >= a.complete {
		return
	}
	i, _ := slices.BinarySearchFunc(a.deadlines, d.at, func(d deadline, at time.Duration) int { return cmp.Compare(d.at, at) })
	a.deadlines = slices.Insert(a.deadlines, i, d)
	n := a.replica.node
	// Beyond this, an insertion would cost more than the scans that it saves.
	const mostBytes = 256 << 10
	for a.bytes += d.bytes(); a.bytes > min(n.limits.AgendaBytes/len(n.agendas), mostBytes) && len(a.deadlines) > 1; {
		last := len(a.deadlines) - 1
		a.replica.observe(EventAgendaFull)
		a.complete, a.bytes = min(a.complete, a.deadlines[last].at), a.bytes-a.deadlines[last].bytes()
		a.deadlines = slices.Delete(a.deadlines, last, last+1)
	}
}

// take removes the first deadline if it has passed.
func (a *agenda) take(now time.Duration) (key string, due bool) {
	if len(a.deadlines) == 0 || a.deadlines[0].at > now {
		return "", false
	}
	first := a.deadlines[0]
	a.deadlines[0] = deadline{}
	a.deadlines, a.bytes = a.deadlines[1:], a.bytes-first.bytes()
	return first.key, true
}
