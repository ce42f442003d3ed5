package sim

import (
	"fmt"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// hold is a head's promise to begin no sweep in a volume. It lapses with the epoch.
type hold struct {
	epoch placement.Epoch
	until time.Duration // on the head's clock
}

// holdParts asks a head for a hold, as a backup does. It goes straight there, so that it knows who has promised.
func (l *workload) holdParts() {
	c := pick(l.random, l.raft.cluster.Chains...)
	if len(c.Members) == 0 {
		return
	}
	s, ttl := l.byID[c.Head()].server, l.upTo(2*time.Second)
	s.do(func() {
		if s.node == nil {
			return
		}
		promise := hold{s.node.Map().Chains[c.Volume].Epoch, s.now() + ttl}
		s.submit(chain.Request{Op: chain.OpHoldParts, Volume: c.Volume, TTL: ttl}, func(r chain.Reply, _ placement.Era) {
			if r.Result.Status == chain.StatusOK {
				s.holds[c.Volume] = promise
			}
		})
	})
}

// checkNotHeld is called as s begins a sweep.
func (s *server) checkNotHeld(v placement.VolumeID) {
	if h := s.holds[v]; h.epoch == s.node.Map().Chains[v].Epoch && s.now() < h.until {
		s.world.fail(fmt.Errorf("holds: %v begins a sweep in volume %d, which it had promised to hold", s, v))
	}
}
