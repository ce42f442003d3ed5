package recovery

import (
	"cmp"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Copy extends a volume's chain: Source, its tail, sends the volume to Target.
type Copy struct {
	Volume         placement.VolumeID
	Source, Target placement.ServerID
}

// Conditions are what the master knows beyond the map. All must be set. A field that
// a later release adds will be optional.
type Conditions struct {
	Live   func(placement.ServerID) bool          // up and heard lately: may be a source or a target
	Full   func(placement.ServerID) bool          // may not be a target
	Absent func(placement.ServerID) time.Duration // how long a server that is not live has been so
	Avoid  func(Copy) bool                        // this copy failed lately, or the link is cut

	// home is where a volume belongs, or nil. A copy that makes up for no failure goes there if it can.
	home func(placement.VolumeID) []placement.ServerID
	// slow says that a live server is out of its chains for now, so that its places are kept as if it were away. It may be nil.
	slow func(placement.ServerID) bool
	// fastCatchUps and fastRepairs say that such copies spend most of their time waiting
	// for syncs and for the map, and little on bandwidth, so that more may run at once.
	fastCatchUps, fastRepairs bool
}

// Scheduler decides which copies run. It remembers nothing between calls, so a
// new leader carries on from the map alone. It is not safe for concurrent use.
//
// A catch-up is a copy to a server in the chain's Away list, which fetches only
// the difference. A server takes part in up to eight of them each way, or
// more while they are fast.
//
// Any other copy is a repair. A server sends one repair at a time and receives
// one, since more would only share its bandwidth and finish later. Only
// a Planner that finds its repairs very fast runs a few at once. The strategy
// may also limit the repairs that make up for one failed server. A repair goes
// to a zone that the chain is not in, if there is one.
type Scheduler struct {
	_        [0]func() // not comparable, so that it may gain any field
	settings placement.Settings
	strategy placement.Strategy
}

// NewScheduler returns the scheduler of a cluster. The settings must be valid.
func NewScheduler(s placement.Settings) *Scheduler {
	return &Scheduler{settings: s, strategy: placement.NewStrategy(s)}
}

// Place returns the first chain of every volume, head first, or nil if the
// servers are too few.
func (s *Scheduler) Place(m *placement.Map, servers []placement.ServerID) [][]placement.ServerID {
	homes, zones := s.strategy.Place(servers), m.Zones()
	if homes == nil || zones == nil {
		return homes
	}
	chains := make([]placement.Chain, len(homes))
	for v, members := range homes {
		chains[v] = placement.Chain{Volume: placement.VolumeID(v), Members: members}
	}
	return s.strategy.Homes(chains, servers, zones)
}

// Next returns the copies to start now, most endangered volume first. It takes
// every chain with a Joiner for a running copy, so the caller must record the
// answer in the map before it asks again, and must leave a Joiner in Away
// until it is promoted.
func (s *Scheduler) Next(m *placement.Map, c Conditions) []Copy {
	short := s.shortChains(m)
	if len(short) == 0 {
		return nil
	}
	p := newCopyPlan(s, m, c)
	for i, entry := range short {
		if i > 0 && entry.members > short[i-1].members {
			p.reserveSources()
		}
		p.consider(&m.Chains[entry.volume])
	}
	return p.copies
}

// shortChain is a chain that could take a joiner, with its place in the queue.
type shortChain struct {
	members int
	epoch   placement.Epoch
	volume  placement.VolumeID
}

// shortChains returns the queue, shortest chain first. A chain with a draining member counts as short, and comes last.
// Among chains of one length the lowest epoch goes first: each try raises it, so a copy that
// keeps failing falls behind the rest.
func (s *Scheduler) shortChains(m *placement.Map) []shortChain {
	var short []shortChain
	for v := range m.Chains {
		c := &m.Chains[v]
		if n := len(c.Members); n > 0 && n <= s.settings.Replicas && lastingMembers(m, c) < s.settings.Replicas && c.Epoch != 0 && !c.Settling && c.Joiner == 0 {
			short = append(short, shortChain{n, c.Epoch, c.Volume})
		}
	}
	slices.SortFunc(short, func(a, b shortChain) int {
		return cmp.Or(cmp.Compare(a.members, b.members), cmp.Compare(a.epoch, b.epoch), cmp.Compare(a.volume, b.volume))
	})
	return short
}
