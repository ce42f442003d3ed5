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
	Errands   []Errand             // requests for other volumes
	Audits    []placement.VolumeID // replicas to read back from disk soon
	Heartbeat bool                 // the master should hear news at once
	More      bool                 // queries are ready for their answers, so Tick soon
}

// Node runs the protocol for every replica on one server.
type Node struct {
	Server placement.ServerID // as in the Config, for reading only
	Boot   uint64             // likewise

	store    Disk
	plain    bool // the shell gave a Store and no Disk, so reads block and EffectAppend is unknown
	limits   Limits
	observer func(placement.VolumeID, Event)

	cluster  placement.Map
	now      time.Duration
	leaseEnd time.Duration // until then, no chain can commit without this server knowing
	rounds   uint64        // confirmation rounds begun, by all replicas
	out      Output

	// The map names another process for this server. Its chains do not wait for our lease, so that is void.
	superseded bool

	replicas map[placement.VolumeID]*replica // where this server is a member or the joiner
	clean    placement.VolumeSet             // replicas that, with a lease, could answer any query at once

	// With these lists a call works only on what has changed, in an order that repeats.
	touched []*replica // to advance at the next Flush
	active  []*replica // to visit at each Tick

	// Totals over all replicas.
	sentBytes bytesBySpeed // of their uncommitted updates
	headBytes bytesBySpeed // the part of that in chains headed here
	names     int          // named updates in their ledgers
	searching bool         // an orphanSearch reads the disk
	errands   int          // that the shell has yet to finish

	// What the replicas share.
	syncs     syncTracker
	admission admission
	reads     readBudget
	listings  listingQueue
	operands  operandCache
	expiry    expiryScheduler
	copies    copyBudget
	links     linkMonitor
	pressure  pressureMonitor
	stale     staleReplicas
}

// NewNode returns a node that serves nothing until it is given a map.
func NewNode(c Config) *Node {
	n := &Node{
		Server: c.Server, Boot: c.Boot, store: c.Disk, limits: c.Limits, observer: c.Observe,
		replicas: map[placement.VolumeID]*replica{},
	}
	if c.Disk == nil {
		n.store, n.plain = plainStore{c.Store}, true
	}
	n.admission.node, n.admission.window.node = n, n
	n.reads.node, n.listings.node, n.links.node, n.pressure.node = n, n, n, n
	n.stale = staleReplicas{node: n, volumes: map[placement.VolumeID]bool{}}
	for _, v := range n.store.Volumes() {
		n.stale.volumes[v] = true // until a map says otherwise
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
	if q.Parts.Layout != LayoutLocal && !q.Op.isQuery() && n.cluster.Protocol < placement.StripedProtocol {
		n.refuse(q.Caller, StatusBusy) // a member may be unable to store it, or else the client has a newer map than ours
		return
	}
	r := n.replicas[q.VolumeOf(n.cluster.Settings.Volumes)]
	switch q = q.keyed(); {
	case r == nil || !r.serving():
		n.refuse(q.Caller, StatusMoved)
	case q.Op == OpList:
		n.listings.submit(q)
	case q.Op.isQuery():
		r.queries.submit(q, nil)
	default:
		if err := r.head.offer(q); err != nil {
			n.admission.hold(&r.head, q, err)
		}
	}
}

// Receive takes a message from another server. One about a volume is dropped unless both
// servers are in the same epoch of its chain, so no member ever acts on an old configuration's word.
func (n *Node) Receive(m *Message, now time.Duration) {
	n.now = now
	switch m.Kind {
	case kindPing:
		n.links.receivePing(m)
	case kindPong:
		n.links.receivePong(m)
	case kindPressure:
		n.pressure.receive(m)
	default:
		if r := n.replicas[m.Volume]; r != nil && r.chain.Epoch == m.Epoch && r.role() != roleLost {
			r.receive(m)
			r.touch()
		}
	}
}

// Grant takes a lease. One that names a map not yet applied is of no use,
// since that map may have removed this server from a chain.
func (n *Node) Grant(g placement.Grant) {
	if g.Boot == n.Boot && g.Length > 0 && g.Version <= n.cluster.Version {
		n.leaseEnd = max(n.leaseEnd, g.Sent+g.Length)
	}
}

func (n *Node) hasLease() bool { return n.now < n.leaseEnd && !n.superseded }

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
	n.links.tick()
	n.pressure.tick()
	n.stale.tick()
	n.operands.tick()
	n.expiry.tick()
	n.admission.wake()
}

// Idle reports whether the node waits for nothing, so that Tick may come seldom.
func (n *Node) Idle() bool {
	return len(n.active) == 0 && n.admission.idle() && n.operands.idle() && n.links.idle() && n.pressure.idle() && n.expiry.idle()
}

// Flush acts on all the input since the last Flush, so that one ack or one
// message of updates covers as much as it can.
func (n *Node) Flush(now time.Duration) Output {
	n.now = now
	// A commit may admit a held update, which its replica must then advance.
	for len(n.touched) > 0 || n.admission.awake {
		for i := 0; i < len(n.touched); i++ { //nolint:intrange // it grows on the way
			r := n.touched[i]
			r.touched = false
			if !r.gone {
				r.advance()
			}
		}
		n.touched = n.touched[:0]
		n.admission.admit()
	}
	n.listings.start()
	out := n.out
	n.reads.flushed()
	n.out = Output{Messages: out.Messages[:0], Replies: out.Replies[:0], Reads: out.Reads[:0], Scans: out.Scans[:0]}
	return out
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

// periods returns that many times Limits.Resend, the unit of most timeouts in this package.
func (n *Node) periods(count int) time.Duration { return time.Duration(count) * n.limits.Resend }

// overdue reports whether the given number of resend periods have passed since a moment.
func (n *Node) overdue(since time.Duration, periods int) bool {
	return n.now-since >= n.periods(periods)
}
