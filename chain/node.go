package chain

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// Config is what a Node needs from its shell.
type Config struct {
	Server  placement.ServerID
	Boot    uint64 // as registered with the master
	Store   Store  // which the node reads itself, and so waits for
	Disk    Disk   // if not nil, it is used in place of Store
	Limits  Limits
	Observe func(placement.VolumeID, Event) // may be nil
}

// Output is what a Node asks its shell to do. It is valid until the next call on the node.
type Output struct {
	Messages  []Message
	Replies   []Reply
	Reads     []Read               // of one object each
	Scans     []Read               // of many objects, which the others should not wait for
	ReadBytes int                  // about what Reads will bring into memory for replies
	Audits    []placement.VolumeID // replicas to read back from disk soon
	Heartbeat bool                 // the master should hear news at once
	More      bool                 // queries are ready for their answers, so Tick soon
}

// Node runs the protocol for every replica on one server.
type Node struct {
	Server placement.ServerID // as in the Config, for reading only
	Boot   uint64             // likewise

	store    Disk
	plain    bool // the store is no Disk
	limits   Limits
	observer func(placement.VolumeID, Event)

	cluster placement.Map
	now     time.Duration
	lease   time.Duration // queries may be answered alone until then
	rounds  uint64        // confirmation rounds begun
	out     Output

	replicas map[placement.VolumeID]*replica // where this server is a member or the joiner
	spare    map[placement.VolumeID]bool     // stored here, but in no chain
	quiet    placement.VolumeSet             // replicas that, with a lease, could answer any query at once

	// Lists keep the work of each call in step with what changed, and its order repeatable.
	touched  []*replica // to advance at the next Flush
	active   []*replica // to visit at each Tick
	unsynced []*replica // written to since the last Seal
	sealed   []sealed   // in the sync that is running
	agendas  []*agenda  // of the chains headed here in which something may expire

	listings []*listing // not yet answered
	operands []*operand // of all replicas

	expiring bool // an agenda has work now or soon
	surveys  int  // scans that run for agendas

	held       []heldUpdate
	reviewHeld bool // something happened that may admit one of them

	favoured    *replica // see favour
	favouredSeq Seq
	queued      queued

	sentBytes     bytesBySpeed // in every replica's Sent
	headBytes     bytesBySpeed // the part of that in chains headed here
	unsyncedBytes int          // written since the last Seal
	chunkBytes    int          // of the chunks that joiners have had to ask for again
	names         int          // in all ledgers
	backlogBytes  int
	operandBytes  int
	readBytes     int  // answered since the last Flush
	readingBytes  int  // of the queries whose Read has not finished
	starved       bool // a query waits for readingBytes to fall

	inbound, outbound pace
	links             links
	pressures         pressures
	shedAt            time.Duration // when spare replicas next go from a full disk, or zero
}

// sealed is what a replica will have on disk when the running sync ends.
type sealed struct {
	replica  *replica
	history  int
	received Seq
	standing Standing
}

// NewNode returns a node that serves nothing until it is given a map.
func NewNode(c Config) *Node {
	n := &Node{
		Server: c.Server, Boot: c.Boot, store: c.Disk, limits: c.Limits, observer: c.Observe,
		replicas: map[placement.VolumeID]*replica{}, spare: map[placement.VolumeID]bool{},
	}
	if c.Disk == nil {
		n.store, n.plain = plainStore{c.Store}, true
	}
	for _, v := range n.store.Volumes() {
		n.spare[v] = true
	}
	return n
}

// Map returns the node's live map, for reading only.
func (n *Node) Map() *placement.Map { return &n.cluster }

// Submit takes a client's request. Exactly one Reply comes of it, from this Flush or a later one.
func (n *Node) Submit(q *Request, now time.Duration) {
	n.now = now
	if status := q.check(); status != StatusOK {
		n.refuse(q.Caller, status)
		return
	}
	r := n.replicas[q.VolumeOf(n.cluster.Settings.Volumes)]
	switch q = q.keyed(); {
	case r == nil || !r.serving():
		n.refuse(q.Caller, StatusMoved)
	case q.Op == OpList:
		n.list(q)
	case q.Op < OpPut:
		r.query(q, nil)
	default:
		if err := r.offer(q); err != nil {
			n.hold(r, q, err)
		}
	}
}

// Receive takes a message from another server.
func (n *Node) Receive(m *Message, now time.Duration) {
	n.now = now
	switch m.Kind {
	case kindPing:
		n.receivePing(m)
	case kindPong:
		n.receivePong(m)
	case kindPressure:
		n.receivePressure(m)
	default:
		if r := n.replicas[m.Volume]; r != nil && r.chain.Epoch == m.Epoch && !r.lost() {
			r.receive(m)
			r.touch()
		}
	}
}

// Grant takes a lease. One that names a map not yet applied is of no use.
func (n *Node) Grant(g placement.Grant) {
	if g.Boot == n.Boot && g.Length > 0 && g.Version <= n.cluster.Version {
		n.lease = max(n.lease, g.Sent+g.Length)
	}
}

// Tick drives timeouts and rate limits.
func (n *Node) Tick(now time.Duration) {
	n.now = now
	active := n.active
	n.active = nil
	for _, r := range active {
		r.active = false
		if !r.gone && !r.idle() {
			r.tick()
			r.touch()
		}
	}
	n.tickLinks()
	n.tickPressure()
	n.shedSpares()
	n.tickOperands()
	n.tickAgendas()
	n.reviewHeld = true
}

// Idle reports whether the node waits for nothing, so that Tick may come seldom.
func (n *Node) Idle() bool {
	return len(n.active)+len(n.held)+len(n.operands)+len(n.links.doubts)+len(n.pressures.notices) == 0 && n.pressures.told == 0 && !n.expiring
}

// Flush acts on all the input since the last Flush, so that one ack or one
// message of updates covers as much as it can.
func (n *Node) Flush(now time.Duration) Output {
	n.now = now
	for len(n.touched) > 0 || n.reviewHeld {
		for i := 0; i < len(n.touched); i++ { //nolint:intrange // it grows on the way
			r := n.touched[i]
			r.touched = false
			if !r.gone {
				r.advance()
			}
		}
		n.touched = n.touched[:0]
		n.admitHeld()
	}
	n.startListings()
	out := n.out
	n.readBytes = 0
	n.out = Output{Messages: out.Messages[:0], Replies: out.Replies[:0], Reads: out.Reads[:0], Scans: out.Scans[:0]}
	return out
}

// NeedsSync reports whether anything waits for the store's writes to be durable.
func (n *Node) NeedsSync() bool { return len(n.unsynced) > 0 }

// Seal notes that a sync of the writes so far is about to begin.
func (n *Node) Seal() {
	for _, r := range n.unsynced {
		r.unsynced = false
		n.sealed = append(n.sealed, sealed{r, r.history, r.state.Received(), r.state.Standing})
	}
	n.unsynced, n.unsyncedBytes = n.unsynced[:0], 0
}

// Synced notes that the writes before the last Seal are durable.
func (n *Node) Synced() {
	for _, s := range n.sealed {
		if r := s.replica; r.history == s.history {
			r.durable, r.synced = s.received, s.standing
			r.touch()
		}
	}
	n.sealed = n.sealed[:0]
}

func (n *Node) reply(r Reply) { n.out.Replies = append(n.out.Replies, r) }

func (n *Node) refuse(c Caller, status Status) {
	n.reply(Reply{Caller: c, Result: Result{Status: status}})
}

func (n *Node) send(to placement.ServerID, m Message) {
	m.From, m.To = n.Server, to
	n.out.Messages = append(n.out.Messages, m)
}

func (n *Node) observe(v placement.VolumeID, e Event) {
	if n.observer != nil {
		n.observer(v, e)
	}
}
