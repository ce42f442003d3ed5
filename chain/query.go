package chain

import "time"

// queryQueue answers a member's queries from its committed objects, and holds those that must wait.
//
// In the paper only the tail answers. Here any member may, as in CRAQ, once two things hold:
//
//  1. The query is proven: this server was still a member at some moment after the query arrived.
//     Its history then holds every update that was committed before the query. A lease is
//     such a proof. Without one, the other members must confirm the epoch (confirm.go).
//  2. This member has committed the updates to the object that the tail may have committed.
//     Otherwise it could return an older value than another reader has already seen.
type queryQueue struct {
	replica *replica
	waiting []query
	bytes   int    // of waiting
	round   *round // the confirmation under way, if any; it ends with the epoch
}

type query struct {
	Request
	listing  *listing // if the query speaks for one volume of a listing
	deadline time.Duration
	arrived  uint64 // the node's last round by then; only later rounds speak for the query

	proven bool
	need   Seq  // once proven: the update that must commit here before the answer
	asked  bool // a round has spoken for it
}

// submit answers a query at once if it can, as it nearly always can with a lease.
func (s *queryQueue) submit(request *Request, l *listing) {
	n := s.replica.node
	q := query{Request: *request, deadline: n.now + n.limits.Patience, arrived: n.rounds, listing: l}
	switch {
	case s.answerable(&q):
		s.answer(&q)
	case s.bytes > 0 && !withinShare(s.bytes, n.reads.waitingBytes, n.limits.HeldBytes/4):
		s.refuseOne(&q, StatusBusy)
	default:
		s.account(q.bytes())
		s.waiting = append(s.waiting, q)
		s.replica.touch()
	}
}

func (s *queryQueue) account(bytes int) {
	s.bytes += bytes
	s.replica.node.reads.waitingBytes += bytes
}

// answerable reports whether both conditions hold for q, and there is memory for its answer.
func (s *queryQueue) answerable(q *query) bool {
	r, n := s.replica, s.replica.node
	if !q.proven && r.trusted && (n.hasLease() || q.Op == OpDigest) { // a digest is of this member alone
		s.prove(q)
	}
	return q.proven && q.need <= r.history.Committed && (q.listing != nil || n.reads.admits(func() bool { return s.readsLittle(q) }))
}

func (s *queryQueue) readsLittle(q *query) bool {
	_, _, unread := s.replica.node.store.Peek(s.replica.chain.Volume, q.ID, q.Op != OpStat)
	return unread <= smallReadBytes
}

// prove notes that the first condition holds, and works out what the second needs.
func (s *queryQueue) prove(q *query) {
	r, h := s.replica, &s.replica.history
	q.proven = true
	switch u := r.view.uncommitted[q.ID]; {
	case q.Op == OpDigest:
		q.need = min(q.Version, h.Received())
		return
	case q.Op == OpList:
		q.need = h.Received()
	case u != nil:
		q.need = u.Seq
	}
	if r.commitsAlone() {
		q.need = min(q.need, h.durable) // no tail, now or earlier, can have committed more
	}
	if q.need > h.Committed {
		r.observe(EventDirtyQuery)
	}
}

// advance answers the queries that have become answerable, and asks other members for the rest.
func (s *queryQueue) advance() {
	if s.idle() {
		return
	}
	s.remove(s.answerable, s.answer)
	if ended := s.beginRound(); ended {
		s.remove(s.answerable, s.answer)
	}
}

func (s *queryQueue) tick() {
	s.refuse(func(q *query) bool { return s.replica.node.now >= q.deadline }, StatusBusy)
	s.repeatProbes()
}

func (s *queryQueue) idle() bool { return len(s.waiting) == 0 }

// remove takes the chosen queries out of the queue, and passes each to end.
func (s *queryQueue) remove(chosen func(*query) bool, end func(*query)) {
	kept := s.waiting[:0]
	for i := range s.waiting {
		q := &s.waiting[i]
		if !chosen(q) {
			kept = append(kept, *q)
			continue
		}
		end(q)
		s.account(-q.bytes())
	}
	clear(s.waiting[len(kept):])
	s.waiting = kept
}

func (s *queryQueue) refuse(chosen func(*query) bool, status Status) {
	s.remove(chosen, func(q *query) { s.refuseOne(q, status) })
}

func (s *queryQueue) refuseOne(q *query, status Status) {
	if q.listing != nil {
		q.listing.decide(s.replica.chain.Volume, status)
	} else {
		s.replica.node.refuse(q.Caller, status)
	}
}

// answer replies from the committed objects, at once if the object is in memory.
func (s *queryQueue) answer(q *query) {
	r, n := s.replica, s.replica.node
	switch {
	case q.listing != nil:
		q.listing.decide(r.chain.Volume, StatusOK)
	case q.Op == OpDigest:
		if digest, found := r.history.digestAt(q.Version); found {
			n.reply(Reply{Caller: q.Caller, Result: Result{Status: StatusOK}, Digest: new(digest), Clock: r.history.clock()})
		} else {
			n.refuse(q.Caller, StatusNotFound)
		}
	default:
		if object, found, unread := n.store.Peek(r.chain.Volume, q.ID, q.Op != OpStat); unread == 0 {
			object.cut(q.Offset, q.Length)
			s.reply(q.Caller, &object, found)
		} else {
			n.reads.start(r, &q.Request, unread)
		}
	}
}

func (s *queryQueue) reply(caller Caller, o *Object, found bool) {
	r, n := s.replica, s.replica.node
	n.reads.answeredBytes += readCost + len(o.Value)
	if !found {
		n.refuse(caller, StatusNotFound)
		return
	}
	n.reply(Reply{Caller: caller, Result: Result{Status: StatusOK, Version: o.Version}, Object: *o, Clock: r.history.clock()})
}
