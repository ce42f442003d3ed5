package chain

import (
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
		n.copies.inbound, n.copies.outbound = rateLimit{}, rateLimit{}
	}
	if len(d.Servers) > 0 {
		n.superseded = n.cluster.Server(n.Server).Boot != n.Boot
	}
	for _, c := range d.Chains {
		n.configure(c)
	}
	n.admission.wake()
	n.out.Heartbeat = true // the master may be waiting for us to confirm this map
	return nil
}

// configure makes, changes or drops our replica of a chain, as the map says.
func (n *Node) configure(c placement.Chain) {
	r := n.replicas[c.Volume]
	if !c.Has(n.Server) && c.Joiner != n.Server {
		if r != nil {
			r.leave()
		}
		n.stale.discardIfReplaced(c)
		return
	}
	if r == nil {
		r = newReplica(n, c.Volume)
		n.replicas[c.Volume] = r
		delete(n.stale.volumes, c.Volume)
	}
	if c.Epoch != r.chain.Epoch {
		r.enterEpoch(c)
	}
	r.chain = c // the end of settling comes with no new epoch
	r.trusted = r.trusted || !c.Settling
	r.touch()
}

// enterEpoch drops the old roles and takes up the new ones. The history stays, with its
// uncommitted updates, and the neighbours find each other's positions again from nothing.
func (r *replica) enterEpoch(c placement.Chain) {
	r.endEpoch(c)
	r.chain, r.roles = c, roles{member: newMember(r)}
	r.view.operands, r.queries.round = nil, nil
	for _, u := range r.history.Sent { // they count differently at a head
		r.history.index(u)
	}
	if c.Joiner == r.node.Server {
		r.dismissCallers()
		r.joiner = newJoiner(r)
	} else if r.storeEpoch() {
		r.member.findNeighbours()
	}
}

func (r *replica) endEpoch(next placement.Chain) {
	if r.source != nil {
		r.source.end(next)
	}
	r.history.unindexAll()
}

// storeEpoch records a member's new epoch, and reports false if its history cannot be the chain's.
//
// Every member stores an epoch before the master calls it settled. So a replica whose
// stored epoch is below the last settled one was not there, and may lack committed updates.
func (r *replica) storeEpoch() bool {
	h, everSettled := &r.history, r.chain.Settled != 0
	standing := Standing{Epoch: r.chain.Epoch, Phase: PhaseWhole, Damaged: h.Damaged}
	switch origin := Seq(r.chain.Origin) << originShift; {
	case !everSettled && h.Committed < origin: // an operator has accepted a loss, and begun a new history from ours
		r.observe(EventAdopted)
		h.commit(h.Received())
		ledger := h.Ledger.Clone()
		h.rebase(standing, origin, &ledger)
	case everSettled && (h.Phase != PhaseWhole || h.Epoch < r.chain.Settled):
		r.lose(EventLostStale)
		return false
	default:
		h.setStanding(standing)
	}
	return true
}

// lose takes a member out of service for good. Only a copy brings it back.
func (r *replica) lose(why Event) {
	r.observe(why)
	standing := r.history.Standing
	standing.Phase = PhaseLost
	r.history.setStanding(standing)
	r.dismissCallers()
}

// leave forgets a chain. The data stays as a stale replica: the master may yet ask for it back.
func (r *replica) leave() {
	r.endEpoch(placement.Chain{})
	r.dismissCallers()
	r.quota.set(0)
	r.gone = true
	delete(r.node.replicas, r.chain.Volume)
	if r.history.Phase != PhaseNone {
		r.node.stale.volumes[r.chain.Volume] = true
	}
}

// dismissCallers sends everyone who waits for this replica to another server.
func (r *replica) dismissCallers() {
	r.head.abandon(func(writer) bool { return true })
	r.queries.refuse(func(*query) bool { return true }, StatusMoved)
	r.node.listings.withdraw(r.chain.Volume)
	r.node.admission.wake()
}
