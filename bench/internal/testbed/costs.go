package testbed

import (
	"time"

	"github.com/catenastore/catena/internal/test/virtual"
)

// Costs says how long things take.
type Costs struct {
	Message  time.Duration // between any two hosts, whatever its size
	Dispatch time.Duration // added to each request
	Query    time.Duration
	Update   time.Duration // at the head or primary
	Apply    time.Duration // of an update's difference, at any other replica
}

func (c Costs) of(update bool) time.Duration {
	if update {
		return c.Update
	}
	return c.Query
}

// processor does one job at a time, in order of arrival.
type processor struct{ busyUntil time.Duration }

func (p *processor) work(loop *virtual.Loop, cost time.Duration, done func()) {
	p.busyUntil = max(p.busyUntil, loop.Now()) + cost
	loop.After(p.busyUntil-loop.Now(), done)
}
