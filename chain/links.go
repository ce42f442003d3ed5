package chain

import (
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

// These count resend periods, or pings, which go once a period. Counting pings keeps a pause of our own from looking like a failure.
const (
	maxUnansweredPings  = 4
	maxUndeliveredPings = 14 // that are answered, while no bulk message arrives
	maxLostMessages     = 16 // in a row, of one replica
	maxSlowPongs        = 20 // in a row
	timelyPongs         = 2  // in a row, before a link counts as mended
	slowPeriods         = 3  // a shorter round trip is never slow
	suspectPeriods      = 3  // a suspicion lapses when no replica has waited for this long
	paddedPingPeriods   = 8
)

const (
	slowFactor            = 8       // times the round trip to another server
	slowestBytesPerSecond = 1 << 20 // what a large message is allowed on top of maxUndeliveredPings
	// backedUpBytes of unsynced writes may make a shell stop taking bulk messages.
	backedUpBytes = 8 << 20
)

var pingPadding = &Transfer{After: strings.Repeat("?", 64<<10)}

// linkMonitor finds the broken links to other servers, for the heartbeat to report.
//
// A replica that waits for a neighbour cannot tell a broken link from a neighbour that is itself
// waiting, so the monitor pings that neighbour. The link is failing if the pings go unanswered, if they are
// answered but no bulk message arrives, or if they take far longer than pings to another server.
// It then counts as broken until a padded ping passes, since small messages may pass all along.
type linkMonitor struct {
	node     *Node
	suspects []suspectLink
	fastest  roundTrip // of late, to judge the others by
	nextPeer int       // to ping for such a round trip
}

type roundTrip struct {
	server   placement.ServerID
	took, at time.Duration
}

// suspectLink leads to a neighbour that some replica has waited for.
type suspectLink struct {
	server               placement.ServerID
	waitedAt             time.Duration // when a replica last did
	pingedAt, paddedAt   time.Duration
	sendingUntil         time.Duration // until then, a replica waits for the neighbour to receive something
	losingUntil          time.Duration // until then, a replica's messages count as getting lost
	unanswered           int           // pings
	undelivered          int           // pongs since a bulk message arrived
	slowPongs, fastPongs int           // in a row

	failing bool // at the last tick
	broken  bool // it has failed, and has not been seen to work since
}

func (l *linkMonitor) idle() bool { return len(l.suspects) == 0 }

func (l *linkMonitor) find(id placement.ServerID) *suspectLink {
	if i := slices.IndexFunc(l.suspects, func(s suspectLink) bool { return s.server == id }); i >= 0 {
		return &l.suspects[i]
	}
	return nil
}

// suspect notes that a replica has waited a period for a neighbour.
func (l *linkMonitor) suspect(id placement.ServerID) *suspectLink {
	n, s := l.node, l.find(id)
	if s == nil {
		l.suspects = append(l.suspects, suspectLink{server: id, pingedAt: n.now - n.limits.Resend})
		s = &l.suspects[len(l.suspects)-1]
	}
	s.waitedAt = n.now
	return s
}

// suspectDelivery is suspect for a replica that has sent bulk messages, and has had to send the given number of them again.
func (l *linkMonitor) suspectDelivery(id placement.ServerID, lost int) {
	s := l.suspect(id)
	if s.sendingUntil = l.node.now + l.node.periods(suspectPeriods); lost >= maxLostMessages {
		s.losingUntil = s.sendingUntil
	}
}

// heard notes an answer, which shows that small messages pass both ways.
func (l *linkMonitor) heard(id placement.ServerID) {
	if s := l.find(id); s != nil {
		s.unanswered = 0
	}
}

// delivered notes that a bulk message has reached a neighbour.
func (l *linkMonitor) delivered(id placement.ServerID) {
	if s := l.find(id); s != nil {
		s.undelivered = 0
	}
}

// ping carries the time, for the pong to echo. The lowest bit is set, because release 1 echoes zero.
func (l *linkMonitor) ping(id placement.ServerID, padding *Transfer) {
	l.node.send(id, Message{Kind: kindPing, Flags: flagPadded.when(padding != nil), Round: uint64(l.node.now) | 1, Copy: padding})
}

// pingTime returns when a pong's ping left, if the pong says.
func pingTime(pong *Message) (at time.Duration, echoed bool) {
	return time.Duration(pong.Round &^ 1), pong.Round != 0
}

func (l *linkMonitor) receivePing(m *Message) {
	n := l.node
	n.send(m.From, Message{Kind: kindPong, Flags: m.Flags&flagPadded | flagBusy.when(n.syncs.unsyncedBytes >= backedUpBytes), Round: m.Round})
}

func (l *linkMonitor) receivePong(m *Message) {
	now := l.node.now
	sent, echoed := pingTime(m)
	slow := echoed && l.judgeRoundTrip(m.From, now-sent)
	s := l.find(m.From)
	if s == nil {
		return
	}
	s.unanswered = 0
	if slow {
		s.slowPongs, s.fastPongs = s.slowPongs+1, 0
	} else {
		s.slowPongs, s.fastPongs = 0, s.fastPongs+1
	}
	if s.undelivered++; now >= s.sendingUntil || m.Flags.has(flagBusy) {
		s.undelivered = 0
	}
	// Release 1 does not say that a ping was padded. But once no replica waits, only padded pings are sent.
	if s.fastPongs >= timelyPongs && (m.Flags.has(flagPadded) || !echoed && !l.awaited(s)) {
		s.broken = false
	}
}

// judgeRoundTrip reports whether a round trip was slow beside a recent one to another server.
func (l *linkMonitor) judgeRoundTrip(from placement.ServerID, took time.Duration) (slow bool) {
	n, best := l.node, &l.fastest
	if took < n.periods(slowPeriods) {
		if took >= 0 && (best.server == noServer || took <= best.took || n.overdue(best.at, paddedPingPeriods/2)) {
			*best = roundTrip{from, took, n.now}
		}
		return false
	}
	if l.find(from) != nil {
		l.pingAnother()
	}
	recent := best.server != noServer && !n.overdue(best.at, 2*paddedPingPeriods)
	return recent && best.server != from && took >= slowFactor*best.took
}

// pingAnother gets a round trip for comparison. It leaves out the suspects, which are pinged anyway.
func (l *linkMonitor) pingAnother() {
	servers := l.node.cluster.Servers
	for range servers {
		l.nextPeer = (l.nextPeer + 1) % len(servers)
		if s := &servers[l.nextPeer]; s.State == placement.Up && s.ID != l.node.Server && l.find(s.ID) == nil {
			l.ping(s.ID, nil)
			return
		}
	}
}

// awaited reports whether a replica is waiting for the link.
func (l *linkMonitor) awaited(s *suspectLink) bool {
	return l.node.now-s.waitedAt <= l.node.periods(suspectPeriods)
}

func (l *linkMonitor) fails(s *suspectLink) bool {
	n := l.node
	// Whatever has been sent may be one frame, of which nothing shows until all has arrived.
	frameBytes := min(n.sentBytes.total()+n.copies.backlogBytes+n.copies.resentBytes, placement.MaxValueBytes+2*n.limits.ChunkBytes)
	timeout := n.periods(maxUndeliveredPings) + time.Duration(frameBytes)*time.Second/slowestBytesPerSecond
	return s.unanswered > maxUnansweredPings || n.periods(s.undelivered) > timeout || n.now < s.losingUntil || s.slowPongs >= maxSlowPongs
}

func (l *linkMonitor) tick() {
	l.suspects = slices.DeleteFunc(l.suspects, func(s suspectLink) bool {
		watched := (s.broken || s.slowPongs > 0) && l.node.cluster.Server(s.server).State == placement.Up
		return !watched && !l.awaited(&s)
	})
	for i := range l.suspects {
		l.check(&l.suspects[i])
	}
}

// check pings a suspect when that is due, and hurries the heartbeat when its link begins to fail.
func (l *linkMonitor) check(s *suspectLink) {
	n := l.node
	if !l.awaited(s) && s.broken {
		s.unanswered = 0 // the next wait starts a new count
	} else if n.overdue(s.pingedAt, 1) {
		s.pingedAt = n.now
		s.unanswered++
		l.ping(s.server, nil)
	}
	wasFailing := s.failing
	if s.failing = l.fails(s); s.failing && !wasFailing {
		s.fastPongs = 0
		n.observe(0, EventCut)
		n.out.Heartbeat = true
	}
	if s.broken = s.broken || s.failing; s.broken && n.overdue(s.paddedAt, paddedPingPeriods) {
		s.paddedAt = n.now
		l.ping(s.server, pingPadding)
	}
}

// broken lists the servers to which the link is broken. The cuts are those that hold up a replica.
func (l *linkMonitor) broken() (cuts, all []placement.ServerID) {
	for i := range l.suspects {
		s := &l.suspects[i]
		if s.broken {
			all = append(all, s.server)
		}
		if l.fails(s) && l.awaited(s) {
			cuts = append(cuts, s.server)
		}
	}
	return cuts, all
}
