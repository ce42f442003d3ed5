package chain

import (
	"slices"
	"time"
)

const (
	listBytes = 256 << 10 // of IDs in one reply
	// flushBytes may be read between two flushes, so that many waiting queries
	// cannot fill the memory, or keep the shell from its heartbeats, all at once.
	flushBytes = 4 << 20
	readCost   = 2 << 10 // what finding an object counts for
)

// query waits for two things, in turn: proof that this server was still a member
// at some moment after the query arrived, so that its history holds every update
// committed before then; and the commit of those that a reader may have seen.
type query struct {
	Request
	deadline time.Duration
	arrived  uint64 // only later confirmation rounds speak for it
	proven   bool
	need     Seq // once proven
	asked    bool
}

func (r *replica) query(request *Request) {
	n := r.node
	q := query{Request: *request, deadline: n.now + n.limits.Patience, arrived: n.rounds}
	switch {
	case r.answerable(&q):
		r.answer(request)
	case n.heldBytes >= n.limits.HeldBytes:
		n.refuse(q.Caller, StatusBusy)
	default:
		n.heldBytes += q.bytes()
		r.queries = append(r.queries, q)
		r.touch()
	}
}

func (r *replica) answerable(q *query) bool {
	if !q.proven && r.trusted && (r.node.now < r.node.lease || q.Op == OpDigest) {
		r.prove(q)
	}
	return q.proven && q.need <= r.state.Committed && r.node.mayRead()
}

func (n *Node) mayRead() bool {
	n.out.More = n.out.More || n.readBytes >= flushBytes
	return n.readBytes < flushBytes
}

func (r *replica) prove(q *query) {
	q.proven = true
	switch u := r.latest[q.ID]; {
	case q.Op == OpDigest:
		q.need = min(q.Version, r.state.Received())
		return
	case q.Op == OpList:
		q.need = r.state.Received()
	case u != nil:
		q.need = u.Seq
	}
	if r.commitsAlone() {
		q.need = min(q.need, r.durable) // no tail, now or earlier, can have committed more
	}
	if q.need > r.state.Committed {
		r.observe(EventDirtyQuery)
	}
}

func (r *replica) answerQueries() {
	if len(r.queries) == 0 {
		return
	}
	r.dismissQueries(r.answerable, StatusOK)
	if r.beginRound() {
		r.dismissQueries(r.answerable, StatusOK)
	}
}

func (r *replica) expireQueries() {
	r.dismissQueries(func(q *query) bool { return r.node.now >= q.deadline }, StatusBusy)
}

// dismissQueries replies to the chosen queries. StatusOK stands for their answers.
func (r *replica) dismissQueries(chosen func(*query) bool, status Status) {
	waiting := r.queries[:0]
	for i := range r.queries {
		q := &r.queries[i]
		switch {
		case !chosen(q):
			waiting = append(waiting, *q)
			continue
		case status == StatusOK:
			r.answer(&q.Request)
		default:
			r.node.refuse(q.Caller, status)
		}
		r.node.heldBytes -= q.bytes()
	}
	clear(r.queries[len(waiting):])
	r.queries = waiting
}

// answer reads the committed state.
func (r *replica) answer(q *Request) {
	reply := Reply{Caller: q.Caller, Clock: r.clock()}
	found, err := true, error(nil)
	switch q.Op {
	case OpList:
		reply.Headers, reply.More, err = r.list(q)
	case OpDigest:
		i := slices.IndexFunc(r.checks, func(c check) bool { return c.seq == q.Version })
		if found = i >= 0; found {
			reply.Digest = new(r.checks[i].digest)
		}
	case OpStat:
		reply.Object.Header, found, err = r.node.store.Stat(r.chain.Volume, q.ID)
	default:
		reply.Object, found, err = r.node.store.Get(r.chain.Volume, q.ID)
	}
	r.node.readBytes += readCost*(1+len(reply.Headers)) + len(reply.Object.Value)
	switch {
	case err != nil:
		r.markDamaged()
		r.node.refuse(q.Caller, StatusDamaged)
	case !found:
		r.node.refuse(q.Caller, StatusNotFound)
	default:
		reply.Result = Result{Status: StatusOK, Version: reply.Object.Version}
		r.node.reply(reply)
	}
}

func (r *replica) list(q *Request) (headers []Header, more bool, err error) {
	bytes := 0
	err = r.node.store.Scan(r.chain.Volume, q.ID, q.After, func(h Header) bool {
		id, isObject := ObjectID(h.ID)
		if !isObject {
			return false // the keys of uploads come last
		}
		h.ID = id
		if more = len(headers) == q.Limit || bytes >= listBytes; !more {
			headers = append(headers, h)
			bytes += len(h.ID)
		}
		return !more
	})
	return headers, more, err
}
