package sim

import (
	"time"

	"github.com/catenastore/catena/chain"
)

// lane is a stream between two hosts. It keeps order unless the weather says otherwise.
type lane uint8

const (
	controlLane lane = iota
	bulkLane
	clientLane // never repeats a message: the client's rules rely on that, as gRPC allows
	lanes
)

// weather gives the chance that a message is mistreated in each way.
type weather struct {
	loss, repeat, delay float64
}

// route is the path from one host to another.
type route struct {
	cutUntil [lanes]time.Duration
	arrival  [lanes]time.Duration

	delay, slowUntil time.Duration
	narrowUntil      time.Duration // large frames do not pass
	largeBytes       int
	resets           bool // they are lost; or else they hold up their lane
}

// troubledUntil includes the time that what was sent meanwhile takes to arrive.
func (r *route) troubledUntil() time.Duration {
	return max(r.cutUntil[controlLane], r.cutUntil[bulkLane], r.slowUntil+r.delay, r.narrowUntil)
}

type network struct {
	routes       [][]route // by sender, then receiver
	latency      time.Duration
	weather      weather
	weatherUntil time.Duration
}

// longestDelay outlasts leases and failovers, so that messages arrive from earlier epochs.
const longestDelay = 2 * time.Second

func (w *world) newHost() host {
	for from := range w.routes {
		w.routes[from] = append(w.routes[from], route{})
	}
	w.routes = append(w.routes, make([]route, len(w.routes)+1))
	return host(len(w.routes) - 1)
}

// cut drops what one host sends to another, but not the other way.
func (w *world) cut(from, to host, length time.Duration) {
	for l := range lanes {
		w.cutLane(from, to, l, length)
	}
}

func (w *world) cutLane(from, to host, l lane, length time.Duration) {
	r := &w.routes[from][to]
	r.cutUntil[l] = max(r.cutUntil[l], w.Now()+length)
}

func (w *world) slowLink(from, to host, delay, length time.Duration) {
	r := &w.routes[from][to]
	r.delay, r.slowUntil = max(r.delay, delay), max(r.slowUntil, w.Now()+length)
}

// narrow stops large frames, as a wrong MTU or a proxy does.
func (w *world) narrow(from, to host, bytes int, resets bool, length time.Duration) {
	r := &w.routes[from][to]
	r.largeBytes, r.resets, r.narrowUntil = bytes, resets, max(r.narrowUntil, w.Now()+length)
}

func (w *world) mendLinks() {
	for _, routes := range w.routes {
		for i := range routes {
			routes[i] = route{arrival: routes[i].arrival, slowUntil: w.Now(), delay: routes[i].delay}
		}
	}
}

// sendMessage is send for what passes between servers.
func (w *world) sendMessage(from, to *server, m *chain.Message) {
	l, r := controlLane, &w.routes[from.host][to.host]
	if m.Bulk() {
		l = bulkLane
	}
	if m.Bytes() >= r.largeBytes && w.Now() < r.narrowUntil {
		if !r.resets {
			r.cutUntil[l] = max(r.cutUntil[l], r.narrowUntil)
		}
		return
	}
	w.send(from.process, to.process, l, func() { to.receive(m) })
}

func (w *world) send(from, to *process, l lane, deliver func()) {
	r := &w.routes[from.host][to.host]
	if w.Now() < r.cutUntil[l] || w.chance(w.weather.loss) {
		return
	}
	if l != clientLane && w.chance(w.weather.repeat) {
		to.after(w.spread(longestDelay), deliver)
	}
	if w.chance(w.weather.delay) {
		to.after(w.spread(longestDelay), deliver)
		return
	}
	latency := w.latency/2 + w.upTo(w.latency)
	if w.Now() < r.slowUntil {
		latency += r.delay
	}
	r.arrival[l] = max(r.arrival[l], w.Now()+latency)
	to.after(r.arrival[l]-w.Now(), deliver)
}
