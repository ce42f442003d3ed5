package volume

import (
	"sync/atomic"
	"time"
)

// urgency says how much work it is worth to get space back.
type urgency int

const (
	whenBusy urgency = iota
	whenIdle
	whenFull
)

// idleTicks with no write and few reads make a server idle.
const idleTicks = 3

// pacing watches how much the store is used, so that background work can keep out of the clients' way.
type pacing struct {
	*env
	catalog *catalog
	space   *diskSpace

	reads atomic.Uint64 // for clients; those of copies and audits do not count
}

func (p *pacing) countRead() { p.reads.Add(1) }

// activity is a number that grows while the store is in use.
func (p *pacing) activity() uint64 {
	const readsPerWrite = 64
	return p.catalog.mark.Load() + p.reads.Load()/readsPerWrite
}

// pacer returns a function for long work to call every few milliseconds. While the store is in use, and the
// work is not behind, it rests several times as long as the work has run: in one burst it would hold up callers.
// It returns errClosed if the work must end.
func (p *pacing) pacer(behind func() bool) func() error {
	const restPerWork, longestRest = 6, 40 * time.Millisecond
	resumed, seen := time.Now(), p.activity()
	return func() error {
		if now := p.activity(); now != seen && !p.space.isFull() && !behind() {
			seen = now
			p.wait(min(restPerWork*time.Since(resumed), longestRest), nil)
		}
		resumed = time.Now()
		if p.stopping() {
			return errClosed
		}
		return nil
	}
}

// idleTimer tells one worker how urgent its work is.
type idleTimer struct {
	pacing   *pacing
	activity uint64    // at the last call
	since    time.Time // when that value was first seen
}

func (t *idleTimer) urgency() urgency {
	p := t.pacing
	if now := p.activity(); t.activity != now || t.since.IsZero() {
		t.activity, t.since = now, time.Now()
	}
	switch {
	case p.space.isFull():
		return whenFull
	case time.Since(t.since) >= idleTicks*p.opts.tick:
		return whenIdle
	default:
		return whenBusy
	}
}
