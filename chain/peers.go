package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Counted in resend periods.
const (
	cutPings      = 4 // unanswered pings that mean a broken link; a count, so that our own pause is not one
	doubtPeriods  = 3 // pinging stops when no replica has waited for the peer this long
	noticePeriods = 6 // a notice of pressure that is not repeated lapses
)

// busyFactor times Limits.SentBytes is all that a server holds for all its heads together.
const busyFactor = 4

// peers is what servers know of each other apart from any one volume.
type peers struct {
	doubts  []doubt
	notices []notice

	full   bool  // our own disk
	told   Flags // our pressure, as the heads last heard it
	toldAt time.Duration
}

// doubt is about a neighbour that some replica has waited for. Pings tell a
// broken link from a neighbour that is itself waiting.
type doubt struct {
	server     placement.ServerID
	raised     time.Duration
	pinged     time.Duration
	unanswered int
}

type notice struct {
	server placement.ServerID
	flags  Flags
	until  time.Duration
}

// SetFull says whether the disk is too full for updates that take space.
func (n *Node) SetFull(full bool) { n.peers.full = full }

func (n *Node) receiveNotice(m *Message) {
	switch m.Kind {
	case kindPing:
		n.send(m.From, Message{Kind: kindPong})
	case kindPong:
		n.heard(m.From)
	case kindPressure:
		p := &n.peers
		p.notices = slices.DeleteFunc(p.notices, func(old notice) bool { return old.server == m.From })
		p.notices = append(p.notices, notice{m.From, m.Flags, n.now + noticePeriods*n.limits.Resend})
		n.reviewHeld = true
	default:
	}
}

func (n *Node) doubtOf(id placement.ServerID) *doubt {
	if i := slices.IndexFunc(n.peers.doubts, func(d doubt) bool { return d.server == id }); i >= 0 {
		return &n.peers.doubts[i]
	}
	return nil
}

func (n *Node) doubt(id placement.ServerID) {
	if d := n.doubtOf(id); d != nil {
		d.raised = n.now
		return
	}
	n.peers.doubts = append(n.peers.doubts, doubt{server: id, raised: n.now, pinged: n.now - n.limits.Resend})
}

// heard notes an answer, which shows that the link works both ways.
func (n *Node) heard(id placement.ServerID) {
	if d := n.doubtOf(id); d != nil {
		d.unanswered = 0
	}
}

func (n *Node) cuts() (servers []placement.ServerID) {
	for _, d := range n.peers.doubts {
		if d.unanswered > cutPings {
			servers = append(servers, d.server)
		}
	}
	return servers
}

func (n *Node) tickPeers() {
	p, period := &n.peers, n.limits.Resend
	p.notices = slices.DeleteFunc(p.notices, func(old notice) bool { return n.now >= old.until })
	p.doubts = slices.DeleteFunc(p.doubts, func(d doubt) bool { return n.now-d.raised > doubtPeriods*period })
	for i := range p.doubts {
		d := &p.doubts[i]
		if n.now-d.pinged < period {
			continue
		}
		d.pinged = n.now
		n.send(d.server, Message{Kind: kindPing})
		if d.unanswered++; d.unanswered == cutPings+1 {
			n.observe(0, EventCut)
			n.out.Heartbeat = true
		}
	}
	if flags := n.pressure(); flags != p.told || (flags != 0 && n.now-p.toldAt >= period) {
		p.told, p.toldAt = flags, n.now
		for _, head := range n.heads() {
			n.send(head, Message{Kind: kindPressure, Flags: flags})
		}
	}
}

func (n *Node) pressure() Flags {
	return flagFull.when(n.peers.full) | flagBusy.when(n.sentBytes >= busyFactor*n.limits.SentBytes)
}

// heads lists the other servers that head a chain through this one.
func (n *Node) heads() []placement.ServerID {
	var heads []placement.ServerID
	for _, r := range n.replicas {
		if !r.isHead() && (r.copy == nil || r.copy.done) {
			heads = append(heads, r.chain.Head())
		}
	}
	slices.Sort(heads)
	return slices.Compact(heads)
}

// pressed reports whether any server of a chain headed here is under the given pressure.
func (n *Node) pressed(c placement.Chain, flag Flags) bool {
	return n.pressure().has(flag) || slices.ContainsFunc(n.peers.notices, func(p notice) bool {
		return p.flags.has(flag) && (c.Has(p.server) || c.Joiner == p.server)
	})
}
