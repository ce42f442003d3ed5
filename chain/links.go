package chain

import (
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

// A replica that waits for a neighbour cannot tell a broken link from a neighbour that is itself
// waiting, so its node pings. A link has failed if the pings go unanswered, if they are answered
// but no bulk message arrives, or if they take far longer than pings to another server.
// It then stays broken until a large probe passes, since small messages may pass all along.

// Counted in resend periods or in pings, which go once a period. Counts keep our own pause from looking like a failure.
const (
	cutPings         = 4  // unanswered
	undeliveredPings = 14 // answered, while no bulk message arrives
	lostMessages     = 16 // in a row, of one replica
	slowPings        = 20 // in a row
	timelyPongs      = 2  // in a row, before a link is mended
	slowPeriods      = 3  // a quicker round trip is never slow
	doubtPeriods     = 3  // a doubt lapses when no replica has waited for this long
	probePeriods     = 8
)

const (
	slowFactor            = 8       // times the round trip to another server
	slowestBytesPerSecond = 1 << 20 // what a large message is allowed on top of undeliveredPings
	// backedUpBytes of unsynced writes may make a shell stop taking bulk messages.
	backedUpBytes = 8 << 20
)

var probePadding = &Transfer{After: strings.Repeat("?", 64<<10)}

// links is what a node knows of the paths to other servers.
type links struct {
	doubts    []doubt
	yardstick roundTrip // the quickest of late
	nextPeer  int       // to ping for a yardstick
}

type roundTrip struct {
	server   placement.ServerID
	took, at time.Duration
}

// doubt is about a neighbour that some replica has waited for.
type doubt struct {
	server         placement.ServerID
	raised         time.Duration // when a replica last waited for it
	pinged, probed time.Duration

	unanswered   int
	sending      time.Duration // until then, a replica waits for it to receive something
	undelivered  int
	losing       time.Duration // until then, a replica's messages keep getting lost
	slow, timely int           // pongs in a row

	failing, broken bool
}

func (n *Node) doubtOf(id placement.ServerID) *doubt {
	if i := slices.IndexFunc(n.links.doubts, func(d doubt) bool { return d.server == id }); i >= 0 {
		return &n.links.doubts[i]
	}
	return nil
}

// doubt notes that a replica has waited a period for a neighbour.
func (n *Node) doubt(id placement.ServerID) *doubt {
	d := n.doubtOf(id)
	if d == nil {
		n.links.doubts = append(n.links.doubts, doubt{server: id, pinged: n.now - n.limits.Resend})
		d = &n.links.doubts[len(n.links.doubts)-1]
	}
	d.raised = n.now
	return d
}

func (n *Node) periods(count int) time.Duration { return time.Duration(count) * n.limits.Resend }

// doubtDelivery is doubt for a replica that has sent bulk messages, and has had to send the given number of them again.
func (n *Node) doubtDelivery(id placement.ServerID, lost int) {
	d := n.doubt(id)
	if d.sending = n.now + n.periods(doubtPeriods); lost >= lostMessages {
		d.losing = d.sending
	}
}

// heard notes an answer, which shows that small messages pass both ways.
func (n *Node) heard(id placement.ServerID) {
	if d := n.doubtOf(id); d != nil {
		d.unanswered = 0
	}
}

// delivered notes that a bulk message has reached a neighbour.
func (n *Node) delivered(id placement.ServerID) {
	if d := n.doubtOf(id); d != nil {
		d.undelivered = 0
	}
}

// ping carries the time, which the pong echoes unless it comes from release 1.
func (n *Node) ping(id placement.ServerID, padding *Transfer) {
	n.send(id, Message{Kind: kindPing, Flags: flagPadded.when(padding != nil), Round: uint64(n.now) | 1, Copy: padding})
}

func (n *Node) receivePing(m *Message) {
	n.send(m.From, Message{Kind: kindPong, Flags: m.Flags&flagPadded | flagBusy.when(n.unsyncedBytes >= backedUpBytes), Round: m.Round})
}

func (n *Node) receivePong(m *Message) {
	slow := m.Round != 0 && n.timePong(m.From, n.now-time.Duration(m.Round&^1))
	d := n.doubtOf(m.From)
	if d == nil {
		return
	}
	d.unanswered = 0
	if d.slow, d.timely = d.slow+1, d.timely+1; slow {
		d.timely = 0
	} else {
		d.slow = 0
	}
	if d.undelivered++; n.now >= d.sending || m.Flags.has(flagBusy) {
		d.undelivered = 0
	}
	// Once no replica waits, only probes are sent, so even a plain pong answers one.
	if d.timely >= timelyPongs && (m.Flags.has(flagPadded) || m.Round == 0 && !n.awaited(d)) {
		d.broken = false
	}
}

// timePong reports whether a round trip was slow beside one to another server.
func (n *Node) timePong(from placement.ServerID, took time.Duration) (slow bool) {
	y := &n.links.yardstick
	recent := y.server != 0 && n.now-y.at < n.periods(2*probePeriods)
	if took < n.periods(slowPeriods) {
		if took >= 0 && (y.server == 0 || took <= y.took || n.now-y.at >= n.periods(probePeriods/2)) {
			*y = roundTrip{from, took, n.now}
		}
		return false
	}
	if n.doubtOf(from) != nil {
		n.pingAnother()
	}
	return recent && y.server != from && took >= slowFactor*y.took
}

// pingAnother leaves out the doubted servers, which are pinged anyway.
func (n *Node) pingAnother() {
	for range n.cluster.Servers {
		n.links.nextPeer = (n.links.nextPeer + 1) % len(n.cluster.Servers)
		if s := &n.cluster.Servers[n.links.nextPeer]; s.State == placement.Up && s.ID != n.Server && n.doubtOf(s.ID) == nil {
			n.ping(s.ID, nil)
			return
		}
	}
}

func (n *Node) awaited(d *doubt) bool { return n.now-d.raised <= n.periods(doubtPeriods) }

func (n *Node) fails(d *doubt) bool {
	// Whatever has been sent may be one frame, of which nothing shows until all has arrived.
	frameBytes := min(n.sentBytes.total()+n.backlogBytes+n.chunkBytes, placement.MaxValueBytes+2*n.limits.ChunkBytes)
	patience := n.periods(undeliveredPings) + time.Duration(frameBytes)*time.Second/slowestBytesPerSecond
	return d.unanswered > cutPings || n.periods(d.undelivered) > patience || n.now < d.losing || d.slow >= slowPings
}

func (n *Node) tickLinks() {
	n.links.doubts = slices.DeleteFunc(n.links.doubts, func(d doubt) bool {
		watched := (d.broken || d.slow > 0) && n.cluster.Server(d.server).State == placement.Up
		return !watched && !n.awaited(&d)
	})
	for i := range n.links.doubts {
		d := &n.links.doubts[i]
		if !n.awaited(d) && d.broken {
			d.unanswered = 0 // the next wait starts a new count
		} else if n.now-d.pinged >= n.limits.Resend {
			d.pinged = n.now
			d.unanswered++
			n.ping(d.server, nil)
		}
		failed := d.failing
		if d.failing = n.fails(d); d.failing && !failed {
			d.timely = 0
			n.observe(0, EventCut)
			n.out.Heartbeat = true
		}
		if d.broken = d.broken || d.failing; d.broken && n.now-d.probed >= n.periods(probePeriods) {
			d.probed = n.now
			n.ping(d.server, probePadding)
		}
	}
}

// brokenLinks lists the servers to which the link is broken. The cuts are those that hold up a replica.
func (n *Node) brokenLinks() (cuts, all []placement.ServerID) {
	for i := range n.links.doubts {
		d := &n.links.doubts[i]
		if d.broken {
			all = append(all, d.server)
		}
		if n.fails(d) && n.awaited(d) {
			cuts = append(cuts, d.server)
		}
	}
	return cuts, all
}
