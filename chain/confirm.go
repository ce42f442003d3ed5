package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// round asks other members on behalf of the queries that arrived before it began.
//
// Without a lease it asks every member to confirm the epoch. A chain that had gone on without this
// server would have one of them, or the joiner, in a later epoch, and that one would not answer.
// With a lease it asks only the tail what is committed, which may spare a query the wait for an ack.
type round struct {
	number   uint64
	probed   time.Duration
	everyone bool
	missing  []placement.ServerID // those that have yet to answer

	tailAnswered  bool
	tailCommitted Seq // and nothing later was committed anywhere
}

// beginRound starts a round if some query needs one, and reports whether it ended at once.
func (s *queryQueue) beginRound() (ended bool) {
	r := s.replica
	// A settling chain may be given to a former member, which no round would ask.
	if s.round != nil || r.chain.Settling {
		return false
	}
	self, tail := r.node.Server, r.chain.Tail()
	var next round
	switch {
	case slices.ContainsFunc(s.waiting, func(q query) bool { return !q.proven }):
		next.everyone = true
		next.missing = slices.DeleteFunc(slices.Clone(r.chain.Members), func(id placement.ServerID) bool { return id == self })
		if r.handedOver() {
			next.missing = append(next.missing, r.chain.Joiner)
		}
	case tail != self && slices.ContainsFunc(s.waiting, func(q query) bool { return !q.asked && q.need > r.history.Committed }):
		next.missing = []placement.ServerID{tail}
	default:
		return false
	}
	r.node.rounds++
	next.number = r.node.rounds
	s.round = new(next)
	s.sendProbes()
	return s.endRound()
}

func (s *queryQueue) sendProbes() {
	s.round.probed = s.replica.node.now
	for _, id := range s.round.missing {
		s.replica.send(id, Message{Kind: kindProbe, Round: s.round.number})
	}
}

// repeatProbes makes up for a probe or an answer that was lost.
func (s *queryQueue) repeatProbes() {
	if s.round != nil && s.replica.node.overdue(s.round.probed, 1) {
		s.sendProbes()
	}
}

// receiveProbe answers another member's round. That we answer at all confirms the epoch.
func (s *queryQueue) receiveProbe(m *Message) {
	r, h := s.replica, &s.replica.history
	// A new tail may hold synced updates that its old successor had committed.
	final := r.commitsAlone() && h.Committed >= h.durable
	flags := flagFinal.when(final) | flagHandedOver.when(r.handedOver())
	r.send(m.From, Message{Kind: kindConfirm, Flags: flags, Round: m.Round, Committed: h.Committed})
}

func (s *queryQueue) receiveConfirm(m *Message) {
	r, round := s.replica, s.round
	if round == nil || round.number != m.Round {
		return
	}
	i := slices.Index(round.missing, m.From)
	if i < 0 {
		return
	}
	round.missing = slices.Delete(round.missing, i, i+1)
	if m.Flags.has(flagFinal) {
		round.tailAnswered, round.tailCommitted = true, m.Committed
	}
	// After the handover the master may have made the joiner a member, and given it the chain.
	if m.Flags.has(flagHandedOver) && round.everyone && r.chain.Joiner != noServer {
		r.observe(EventAskedJoiner)
		round.missing = append(round.missing, r.chain.Joiner)
		r.send(r.chain.Joiner, Message{Kind: kindProbe, Round: round.number})
	}
	s.endRound()
}

// endRound passes a round's findings to its queries, if all have answered.
func (s *queryQueue) endRound() (ended bool) {
	round := s.round
	if len(round.missing) > 0 {
		return false
	}
	s.round = nil
	for i := range s.waiting {
		q := &s.waiting[i]
		if q.arrived >= round.number {
			continue
		}
		if !q.proven && round.everyone {
			s.replica.observe(EventNoLease)
			s.prove(q)
		}
		q.asked = true
		if q.proven && round.tailAnswered && round.tailCommitted < q.need {
			s.replica.observe(EventAskedTail)
			q.need = round.tailCommitted
		}
	}
	return true
}
