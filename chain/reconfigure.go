package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// originShift leaves 2^40 numbers to each history that an operator begins, so
// that no version from a lost history is ever used again.
const originShift = 40

// Apply takes a change to the map. After an error nothing has changed.
func (n *Node) Apply(d placement.Delta, now time.Duration) error {
	n.now = now
	rate := n.cluster.Settings.RecoveryRate
	if err := n.cluster.Apply(d); err != nil {
		return err
	}
	if rate != n.cluster.Settings.RecoveryRate { // the debt from a very low rate could last for days
		n.inbound, n.outbound = pace{}, pace{}
	}
	for _, c := range d.Chains {
		n.configure(c)
	}
	n.reviewHeld = true
	n.out.Heartbeat = true // the master may be waiting for us to confirm this map
	return nil
}

func (n *Node) configure(c placement.Chain) {
	r := n.replicas[c.Volume]
	if !c.Has(n.Server) && c.Joiner != n.Server {
		if r != nil {
			r.leave()
		}
		n.discardIfSpare(c)
		return
	}
	if r == nil {
		r = &replica{node: n, state: n.store.State(c.Volume), clockRead: n.now, waitingSince: n.now}
		n.replicas[c.Volume] = r
		delete(n.spare, c.Volume)
		r.recountNames()
	}
	if c.Epoch != r.chain.Epoch {
		r.enter(c)
	}
	r.chain = c
	r.trusted = r.trusted || !c.Settling
	r.touch()
}

// enter begins an epoch. Neighbours find their positions again from nothing.
func (r *replica) enter(c placement.Chain) {
	self := r.node.Server
	r.endSource(c)
	r.unindexAll()
	r.chain, r.tenure = c, tenure{}
	for _, u := range r.state.Sent {
		r.index(u)
	}
	if c.Joiner == self {
		r.dismissCallers()
		r.up.server = c.Tail()
		r.beginJoin()
		return
	}
	if !r.takeUpEpoch() {
		return
	}
	place := slices.Index(c.Members, self)
	if place == 0 {
		r.level = true
	} else {
		r.up = upstream{server: c.Members[place-1], due: true}
	}
	switch {
	case place+1 < len(c.Members):
		r.down.server = c.Members[place+1]
		r.prompt()
	case c.Joiner != 0:
		r.beginSource()
	}
}

// takeUpEpoch stores a member's new epoch, unless its history cannot be the chain's.
func (r *replica) takeUpEpoch() bool {
	standing := Standing{Epoch: r.chain.Epoch, Phase: PhaseWhole, Damaged: r.state.Damaged}
	switch origin := Seq(r.chain.Origin) << originShift; {
	case r.chain.Settled == 0 && r.state.Committed < origin:
		r.observe(EventAdopted)
		r.commit(r.state.Received())
		ledger := r.state.Ledger.Clone()
		r.rebase(standing, origin, &ledger)
	case r.chain.Settled != 0 && (r.state.Phase != PhaseWhole || r.state.Epoch < r.chain.Settled):
		r.lose(EventLostStale)
		return false
	default:
		r.write(Write{Kind: WriteStanding, Standing: standing})
	}
	return true
}

// lose takes a member out of service for good. Only a copy brings it back.
func (r *replica) lose(why Event) {
	r.observe(why)
	standing := r.state.Standing
	standing.Phase = PhaseLost
	r.write(Write{Kind: WriteStanding, Standing: standing})
	r.dismissCallers()
}

// leave forgets a chain. The data stays: the master may yet ask for it back.
func (r *replica) leave() {
	r.endSource(placement.Chain{})
	r.unindexAll()
	r.dismissCallers()
	r.setNames(0)
	r.gone = true
	delete(r.node.replicas, r.chain.Volume)
	if r.state.Phase != PhaseNone {
		r.node.spare[r.chain.Volume] = true
	}
}

func (r *replica) dismissCallers() {
	r.dismissWriters(func(writer) Status { return StatusMoved })
	r.dismissQueries(func(*query) bool { return true }, StatusMoved)
	r.withdraw()
	r.node.reviewHeld = true
}
