package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	// flushBytes may be answered between two flushes, so that many waiting queries
	// cannot fill the memory, or keep the shell from its heartbeats, all at once.
	flushBytes = 4 << 20
	// maxReadingBytes may be on their way from the disk.
	maxReadingBytes = 16 << 20
	smallReadBytes  = 16 << 10
	readCost        = 2 << 10 // what finding an object counts for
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
	listing  *listing // if the query speaks for one volume of a listing
}

func (r *replica) query(request *Request, l *listing) {
	n := r.node
	q := query{Request: *request, deadline: n.now + n.limits.Patience, arrived: n.rounds, listing: l}
	switch {
	case r.answerable(&q):
		r.conclude(&q, StatusOK)
	case !r.mayHoldQuery():
		r.conclude(&q, StatusBusy)
	default:
		r.accountQuery(q.bytes())
		r.queries = append(r.queries, q)
		r.touch()
	}
}

func (r *replica) answerable(q *query) bool {
	if !q.proven && r.trusted && (r.node.now < r.node.lease || q.Op == OpDigest) {
		r.prove(q)
	}
	return q.proven && q.need <= r.state.Committed && (q.listing != nil || r.node.mayRead(func() bool { return r.readsLittle(q) }))
}

// mayRead lets a read that is known to be small pass the large ones, up to a second budget. small may be nil.
func (n *Node) mayRead(small func() bool) bool {
	room := n.readingBytes < maxReadingBytes || n.readingBytes < 2*maxReadingBytes && small != nil && small()
	n.out.More = n.out.More || n.readBytes >= flushBytes
	n.starved = n.starved || !room
	return n.readBytes < flushBytes && room
}

func (r *replica) readsLittle(q *query) bool {
	_, _, unread := r.node.store.Peek(r.chain.Volume, q.ID, q.Op != OpStat)
	return unread <= smallReadBytes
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
	kept := r.queries[:0]
	for i := range r.queries {
		q := &r.queries[i]
		if !chosen(q) {
			kept = append(kept, *q)
			continue
		}
		r.conclude(q, status)
		r.accountQuery(-q.bytes())
	}
	clear(r.queries[len(kept):])
	r.queries = kept
}

// conclude ends a query's wait. StatusOK stands for its answer, from the committed state.
func (r *replica) conclude(q *query, status Status) {
	n := r.node
	switch {
	case q.listing != nil:
		q.listing.decide(r.chain.Volume, status)
	case status != StatusOK:
		n.refuse(q.Caller, status)
	case q.Op == OpDigest:
		r.answerDigest(&q.Request)
	default:
		withValue := q.Op != OpStat
		object, found, unread := n.store.Peek(r.chain.Volume, q.ID, withValue)
		if unread == 0 {
			r.answer(q.Caller, &object, found)
			return
		}
		read := &queryRead{
			replica: r, history: r.history, caller: q.Caller, volume: r.chain.Volume, key: q.ID, withValue: withValue, bytes: readCost + unread,
		}
		n.readingBytes += read.bytes
		n.out.ReadBytes += unread
		n.start(read, &n.out.Reads)
	}
}

func (r *replica) answerDigest(q *Request) {
	i := slices.IndexFunc(r.checks, func(c check) bool { return c.seq == q.Version })
	if i < 0 {
		r.node.refuse(q.Caller, StatusNotFound)
		return
	}
	r.node.reply(Reply{Caller: q.Caller, Result: Result{Status: StatusOK}, Digest: new(r.checks[i].digest), Clock: r.clock()})
}

func (r *replica) answer(caller Caller, o *Object, found bool) {
	r.node.readBytes += readCost + len(o.Value)
	if !found {
		r.node.refuse(caller, StatusNotFound)
		return
	}
	r.node.reply(Reply{Caller: caller, Result: Result{Status: StatusOK, Version: o.Version}, Object: *o, Clock: r.clock()})
}

// queryRead gets the answer to a query from the disk. It may find a later version than the query
// had to see. That is as good an answer, so long as the replica has kept to the volume's history.
type queryRead struct {
	replica   *replica
	history   int
	caller    Caller
	volume    placement.VolumeID
	key       string
	withValue bool
	bytes     int

	object Object
	found  bool
	err    error
}

func (q *queryRead) Run() {
	q.object, q.found, q.err = q.replica.node.store.Load(q.volume, q.key, q.withValue)
}

func (q *queryRead) finish() {
	r, n := q.replica, q.replica.node
	n.readingBytes -= q.bytes
	n.out.More, n.starved = n.out.More || n.starved, false
	switch {
	case r.gone || !r.serving() || r.history != q.history:
		r.observe(EventReadVoided)
		n.refuse(q.caller, StatusMoved)
	case q.err != nil:
		r.markDamaged()
		n.refuse(q.caller, StatusDamaged)
	default:
		r.answer(q.caller, &q.object, q.found)
	}
}
