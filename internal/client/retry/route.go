package retry

import (
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Only a new map helps a volume with no members, and that cuts the pause short.
const memberlessPause = time.Second

// Route picks the server for the next try: its Step is Send, Wait or Fail.
// Queries avoid suspect servers if they can; suspect may be nil.
//
// A server that the map shows as down is still asked when there is no other,
// because it may only be cut off from the masters.
func (c *Call) Route(m *placement.Map, suspect func(placement.ServerID) bool) Step {
	chain := &m.Chains[c.volume]
	if c.epoch != chain.Epoch {
		c.epoch, c.failures = chain.Epoch, 0
	}
	switch {
	case c.kind == memberQuery:
		if !chain.Has(c.target) {
			return Step{Action: Fail, Status: api.Status_STATUS_MOVED}
		}
	case len(chain.Members) == 0:
		return Step{Action: Wait, Pause: memberlessPause}
	case c.kind == update:
		c.target = chain.Head()
	default:
		if c.target = c.reader(m, chain, suspect); c.target == 0 {
			return Step{Action: Fail, Status: api.Status_STATUS_DAMAGED}
		}
	}
	c.targetUp = isUp(m, c.target)
	return Step{Action: Send, Server: c.target}
}

// reader walks from the tail towards the head, one member further with each
// failed try. It returns zero if every member's copy is damaged.
func (c *Call) reader(m *placement.Map, chain *placement.Chain, suspect func(placement.ServerID) bool) placement.ServerID {
	length, start := uint64(len(chain.Members)), uint64(c.failures)
	if m.Settings.Reads == placement.ReadAny {
		start += uint64(c.spread)
	}
	var fallback placement.ServerID
	for i := range length {
		id := chain.Members[length-1-(start+i)%length]
		if slices.Contains(c.damaged, id) {
			continue
		}
		// After a fruitless round the favoured members have had their chance.
		if c.failures >= len(chain.Members) || (isUp(m, id) && (suspect == nil || !suspect(id))) {
			return id
		}
		if fallback == 0 {
			fallback = id
		}
	}
	return fallback
}

// Misdirected reports whether m shows that the try under way went to the wrong server.
func (c *Call) Misdirected(m *placement.Map) bool {
	chain := &m.Chains[c.volume]
	if c.kind == update {
		return chain.Head() != c.target
	}
	return !chain.Has(c.target) || (c.kind == query && c.targetUp && !isUp(m, c.target))
}

// Wakes reports whether a call that was routed by the map before should stop waiting now.
func (c *Call) Wakes(before, now *placement.Map) bool {
	a, b := &before.Chains[c.volume], &now.Chains[c.volume]
	return a.Epoch != b.Epoch || a.Settling != b.Settling || before.Server(c.target).Boot != now.Server(c.target).Boot
}

func isUp(m *placement.Map, id placement.ServerID) bool { return m.Server(id).State == placement.Up }
