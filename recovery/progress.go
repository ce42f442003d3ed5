package recovery

import (
	"cmp"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// listedCopies is how many copies a Status describes.
const listedCopies = 100

// Why a volume is copied.
const (
	forCatchUp = "catch-up"
	forRepair  = "repair"
	forDrain   = "drain"
	forBalance = "balance"
)

// CopyStatus is a copy under way.
type CopyStatus struct {
	Copy
	Reason  string        // "catch-up", "repair", "drain" or "balance"; later releases may add more
	Elapsed time.Duration // under this leader
	Left    time.Duration // going by recent copies; zero if there were none, or it has outlasted them
}

// Backlog counts the copies that run or are still to run.
type Backlog struct {
	Repairs int           // for short chains
	Moves   int           // for drains and balance
	Left    time.Duration // at the present pace; zero if that is unknown
}

// copyTimes are moving averages of how long a copy takes. Hashing makes volumes alike in size.
type copyTimes struct{ whole, catchUp time.Duration }

func (t *copyTimes) of(c placement.Chain) *time.Duration {
	if slices.Contains(c.Away, c.Joiner) {
		return &t.catchUp
	}
	return &t.whole
}

func (p *Planner) brisk(mean time.Duration) bool { return mean > 0 && mean < p.timing.Suspect }

// noteCopy times the copy that a committed change starts or finishes.
func (p *Planner) noteCopy(old, c placement.Chain) {
	v := &p.volumes[c.Volume]
	switch {
	case c.Joiner != 0 && c.Epoch != old.Epoch:
		v.copyBegan = p.clock.awake
	case old.Joiner != 0 && c.Has(old.Joiner) && v.copyBegan != 0:
		mean, took := p.copyTimes.of(old), p.clock.awake-v.copyBegan
		*mean = (3*cmp.Or(*mean, took) + took) / 4
	}
}

// describeCopies fills in the copies under way, and the time that the backlog needs.
func (p *Planner) describeCopies(s *Status) {
	var means time.Duration
	for _, c := range p.m.Chains {
		if c.Joiner == 0 {
			continue
		}
		mean, elapsed := *p.copyTimes.of(c), p.clock.awake-p.volumes[c.Volume].copyBegan
		means += mean
		s.Copies = append(s.Copies, CopyStatus{Copy{c.Volume, c.Tail(), c.Joiner}, p.reason(c), elapsed, max(0, mean-elapsed)})
	}
	if running := float64(len(s.Copies)); running > 0 {
		rounds := float64(s.Backlog.Repairs+s.Backlog.Moves) / running
		s.Backlog.Left = time.Duration(rounds * float64(means) / running)
	}
	slices.SortStableFunc(s.Copies, func(a, b CopyStatus) int { return cmp.Compare(b.Elapsed, a.Elapsed) })
	s.Copies = s.Copies[:min(len(s.Copies), listedCopies)]
}

func (p *Planner) reason(c placement.Chain) string {
	switch {
	case slices.Contains(c.Away, c.Joiner):
		return forCatchUp
	case !p.whole(c):
		return forRepair
	case staying(p.m, &c) < p.m.Settings.Replicas:
		return forDrain
	}
	return forBalance
}

// meter turns a server's count of requests into a rate.
type meter struct {
	started   bool
	count     uint64
	at        time.Duration // on the server's clock
	perSecond float64
}

func (m *meter) note(count uint64, at time.Duration) {
	switch {
	case !m.started || count < m.count:
		*m = meter{started: true, count: count, at: at}
	case at-m.at >= time.Second:
		*m = meter{true, count, at, float64(count-m.count) / (at - m.at).Seconds()}
	}
}
