package recovery

import (
	"cmp"
	"slices"
	"time"
)

// listedCopies is how many copies a Status describes.
const listedCopies = 100

// CopyStatus is a copy under way.
type CopyStatus struct {
	Copy
	Reason  string        // "catch-up", "repair", "drain" or "balance"; later releases may add more
	Elapsed time.Duration // under this leader
	Left    time.Duration // going by recent copies; zero if there were none, or it has run longer than they did
}

// Backlog counts the copies that run or are still to run.
type Backlog struct {
	Repairs int           // for short chains
	Moves   int           // for drains and balance
	Left    time.Duration // at the present pace; zero if that is unknown
}

// describeCopies fills in the copies under way, and the time that all the copies in s.Backlog need.
func (b *statusBuilder) describeCopies(s *Status) {
	var usualSum time.Duration
	for _, c := range b.m.Chains {
		if c.Joiner == 0 {
			continue
		}
		elapsed, usual := b.timer.progress(c)
		usualSum += usual
		s.Copies = append(s.Copies, CopyStatus{Copy{c.Volume, c.Tail(), c.Joiner}, b.m.copyReason(c), elapsed, max(0, usual-elapsed)})
	}
	if running := float64(len(s.Copies)); running > 0 {
		rounds := float64(s.Backlog.Repairs+s.Backlog.Moves) / running
		s.Backlog.Left = time.Duration(rounds * float64(usualSum) / running)
	}
	slices.SortStableFunc(s.Copies, func(x, y CopyStatus) int { return cmp.Compare(y.Elapsed, x.Elapsed) })
	s.Copies = s.Copies[:min(len(s.Copies), listedCopies)]
}
