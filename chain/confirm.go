package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// round asks other members on behalf of the queries that arrived before it.
//
// Without a lease it asks everyone. A chain that went on without this server
// would need one of them, or the joiner, in a later epoch. With a lease it asks
// only the tail, which spares a query the wait for an uncommitted version.
type round struct {
	number   uint64
	began    time.Duration
	everyone bool
	missing  []placement.ServerID
	final    bool // the tail had committed just this much:
	commits  Seq
}

// beginRound starts a round if some query needs one, and reports whether it ended at once.
func (r *replica) beginRound() bool {
	// A settling chain may be given to a former member, which no round would ask.
	if r.round != nil || r.chain.Settling {
		return false
	}
	self, tail := r.node.Server, r.chain.Tail()
	next := round{began: r.node.now}
	switch {
	case slices.ContainsFunc(r.queries, func(q query) bool { return !q.proven }):
		next.everyone = true
		next.missing = slices.DeleteFunc(slices.Clone(r.chain.Members), func(id placement.ServerID) bool { return id == self })
		if r.handedOver() {
			next.missing = append(next.missing, r.chain.Joiner)
		}
	case tail != self && slices.ContainsFunc(r.queries, func(q query) bool { return !q.asked && q.need > r.state.Committed }):
		next.missing = []placement.ServerID{tail}
	default:
		return false
	}
	r.node.rounds++
	next.number = r.node.rounds
	r.round = &next
	for _, id := range next.missing {
		r.send(id, Message{Kind: kindProbe, Round: next.number})
	}
	return r.endRound()
}

func (r *replica) receiveProbe(m *Message) {
	final := r.commitsAlone() && r.state.Committed >= r.durable
	flags := flagFinal.when(final) | flagHandedOver.when(r.handedOver())
	r.send(m.From, Message{Kind: kindConfirm, Flags: flags, Round: m.Round, Committed: r.state.Committed})
}

func (r *replica) receiveConfirm(m *Message) {
	round := r.round
	if round == nil || round.number != m.Round {
		return
	}
	i := slices.Index(round.missing, m.From)
	if i < 0 {
		return
	}
	round.missing = slices.Delete(round.missing, i, i+1)
	if m.Flags.has(flagFinal) {
		round.final, round.commits = true, m.Committed
	}
	if m.Flags.has(flagHandedOver) && round.everyone && r.chain.Joiner != 0 {
		r.observe(EventAskedJoiner)
		round.missing = append(round.missing, r.chain.Joiner)
		r.send(r.chain.Joiner, Message{Kind: kindProbe, Round: round.number})
	}
	r.endRound()
}

// endRound passes the findings of a complete round to its queries.
func (r *replica) endRound() bool {
	round := r.round
	if len(round.missing) > 0 {
		return false
	}
	r.round = nil
	for i := range r.queries {
		q := &r.queries[i]
		if q.arrived >= round.number {
			continue
		}
		if !q.proven && round.everyone {
			r.observe(EventNoLease)
			r.prove(q)
		}
		q.asked = true
		if q.proven && round.final && round.commits < q.need {
			r.observe(EventAskedTail)
			q.need = round.commits
		}
	}
	return true
}

// tickRound sends the probes again, since one of them or its answer may be lost.
func (r *replica) tickRound() {
	round := r.round
	if round == nil || !r.overdue(round.began, 1) {
		return
	}
	round.began = r.node.now
	for _, id := range round.missing {
		r.send(id, Message{Kind: kindProbe, Round: round.number})
	}
}
