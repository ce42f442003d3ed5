package sim

import (
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
)

// stream is one of the connections from one host to another. Each keeps its own messages in order, unless the network is flaky.
type stream uint8

const (
	controlLane  stream = iota // between two servers
	bulkLane                   // between two servers
	masterStream               // to or from a master
	clientStream               // never repeats a message: gRPC does not, and the client's rules rely on that
	streams
)

// flakiness gives the chance that any message is lost, repeated, or delayed past later ones.
type flakiness struct {
	loss, repeat, delay float64
}

// route is the path from one host to another.
type route struct {
	cutUntil [streams]time.Duration // until then the stream loses every message
	arrival  [streams]time.Duration // of the last message that was sent; the next arrives no sooner

	delay, slowUntil time.Duration // until slowUntil, every message takes that much longer

	narrowUntil time.Duration // until then, frames of largeBytes or more do not pass
	largeBytes  int
	resets      bool // such a frame is merely lost; otherwise it also blocks its lane
}

// network carries messages between hosts. Each fault of a route ends by itself, at the time that it was given.
type network struct {
	dice
	clock   *virtual.Loop
	routes  [][]route     // by sender, then receiver
	latency time.Duration // the mean of a message that nothing holds up

	flakiness  flakiness
	flakyUntil time.Duration // from then on, flakiness is zero
}

// longestDelay outlasts leases and failovers, so that messages arrive from earlier epochs.
const longestDelay = 2 * time.Second

func (n *network) hosts() host { return host(len(n.routes)) }

func (n *network) newHost() host {
	for from := range n.routes {
		n.routes[from] = append(n.routes[from], route{})
	}
	n.routes = append(n.routes, make([]route, len(n.routes)+1))
	return host(len(n.routes) - 1)
}

// cut drops what one host sends to another, but not the other way.
func (n *network) cut(from, to host, length time.Duration) {
	for s := range streams {
		n.cutStream(from, to, s, length)
	}
}

func (n *network) cutStream(from, to host, s stream, length time.Duration) {
	r := &n.routes[from][to]
	r.cutUntil[s] = max(r.cutUntil[s], n.clock.Now()+length)
}

func (n *network) slowLink(from, to host, delay, length time.Duration) {
	r := &n.routes[from][to]
	r.delay, r.slowUntil = max(r.delay, delay), max(r.slowUntil, n.clock.Now()+length)
}

// narrow stops large frames, as a wrong MTU or a proxy does.
func (n *network) narrow(from, to host, bytes int, resets bool, length time.Duration) {
	r := &n.routes[from][to]
	r.largeBytes, r.resets, r.narrowUntil = bytes, resets, max(r.narrowUntil, n.clock.Now()+length)
}

// makeFlaky mistreats messages on every route for a while.
func (n *network) makeFlaky(f flakiness, length time.Duration) {
	n.flakiness, n.flakyUntil = f, max(n.flakyUntil, n.clock.Now()+length)
	n.clock.After(length, func() { n.flakiness = flakiness{} })
}

// troubled reports whether a fault lies on the route between two servers, or a message that one has delayed is still on its way.
func (n *network) troubled(from, to host) bool {
	r := &n.routes[from][to]
	return n.clock.Now() < max(r.cutUntil[controlLane], r.cutUntil[bulkLane], r.slowUntil+r.delay, r.narrowUntil)
}

// mendLinks ends the faults of every route at once.
func (n *network) mendLinks() {
	for _, routes := range n.routes {
		for i := range routes {
			routes[i] = route{arrival: routes[i].arrival, slowUntil: n.clock.Now(), delay: routes[i].delay}
		}
	}
}

// sendMessage is send for a message between servers. It chooses the lane, and holds back large frames on a narrow route.
func (n *network) sendMessage(from, to *process, m *chain.Message, deliver func()) {
	s, r := controlLane, &n.routes[from.host][to.host]
	if m.Bulk() {
		s = bulkLane
	}
	if m.Bytes() >= r.largeBytes && n.clock.Now() < r.narrowUntil {
		if !r.resets {
			r.cutUntil[s] = max(r.cutUntil[s], r.narrowUntil)
		}
		return
	}
	n.send(from, to, s, deliver)
}

// send runs deliver in the receiving process, unless the message is lost or that process has died.
func (n *network) send(from, to *process, s stream, deliver func()) {
	r := &n.routes[from.host][to.host]
	if n.clock.Now() < r.cutUntil[s] || n.chance(n.flakiness.loss) {
		return
	}
	if s != clientStream && n.chance(n.flakiness.repeat) {
		to.after(n.spread(longestDelay), deliver)
	}
	if n.chance(n.flakiness.delay) {
		to.after(n.spread(longestDelay), deliver)
		return
	}
	latency := n.latency/2 + n.upTo(n.latency)
	if n.clock.Now() < r.slowUntil {
		latency += r.delay
	}
	r.arrival[s] = max(r.arrival[s], n.clock.Now()+latency)
	to.after(r.arrival[s]-n.clock.Now(), deliver)
}

// partition cuts two groups apart, in one direction or in both.
func (n *network) partition(these, those []host, length time.Duration) {
	direction := n.random.IntN(4)
	for _, a := range these {
		for _, b := range those {
			if direction != 0 {
				n.cut(a, b, length)
			}
			if direction != 1 {
				n.cut(b, a, length)
			}
		}
	}
}
