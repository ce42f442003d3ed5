package chain

import "github.com/catenastore/catena/placement"

const (
	// flushBytes may be answered between two flushes, so that many waiting queries
	// cannot fill the memory, or keep the shell from its heartbeats, all at once.
	flushBytes = 4 << 20
	// maxReadingBytes may be on their way from the disk, and as much again in small reads.
	maxReadingBytes = 16 << 20
	smallReadBytes  = 16 << 10
	// readCost is what finding an object counts for.
	readCost = 2 << 10
)

// readBudget bounds the memory of the queries of all replicas, at each of their steps.
type readBudget struct {
	node          *Node
	waitingBytes  int  // of the queries in the replicas' queues
	readingBytes  int  // of those whose Read has not finished
	answeredBytes int  // since the last Flush
	starved       bool // a query waits for readingBytes to fall
}

// admits reports whether a query may be answered now. It calls small only if that decides the matter.
// If it says no, the shell is asked to Tick as soon as there is room again.
func (b *readBudget) admits(small func() bool) bool {
	room := b.readingBytes < maxReadingBytes || b.readingBytes < 2*maxReadingBytes && small()
	out := &b.node.out
	out.More = out.More || b.answeredBytes >= flushBytes
	b.starved = b.starved || !room
	return b.answeredBytes < flushBytes && room
}

func (b *readBudget) flushed() { b.answeredBytes = 0 }

// start asks the shell for the answer to a query, which takes about unread bytes from the disk.
func (b *readBudget) start(r *replica, q *Request, unread int) {
	n := b.node
	read := &queryRead{
		replica: r, rebases: r.history.rebases, caller: q.Caller,
		volume: r.chain.Volume, key: q.ID, withValue: q.Op != OpStat, offset: q.Offset, length: q.Length, bytes: readCost + unread,
	}
	b.readingBytes += read.bytes
	n.out.ReadBytes += unread
	n.start(read, &n.out.Reads)
}

func (b *readBudget) finished(bytes int) {
	out := &b.node.out
	b.readingBytes -= bytes
	out.More, b.starved = out.More || b.starved, false
}

// queryRead gets the answer to a query from the disk. It may find a later version than the query
// had to see. That is as good an answer, so long as the replica has kept to the volume's history.
type queryRead struct {
	replica   *replica
	rebases   int
	caller    Caller
	volume    placement.VolumeID
	key       string
	withValue bool
	bytes     int

	offset, length int

	object Object
	found  bool
	err    error
}

func (q *queryRead) Run() {
	q.object, q.found, q.err = q.replica.node.store.Load(q.volume, q.key, q.withValue)
	q.object.cut(q.offset, q.length)
}

func (q *queryRead) finish() {
	r, n := q.replica, q.replica.node
	n.reads.finished(q.bytes)
	switch {
	case r.gone || !r.serving() || r.history.rebases != q.rebases:
		r.observe(EventReadVoided)
		n.refuse(q.caller, StatusMoved)
	case q.err != nil:
		r.markDamaged()
		n.refuse(q.caller, StatusDamaged)
	default:
		r.queries.reply(q.caller, &q.object, q.found)
	}
}
