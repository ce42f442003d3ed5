package sim

import "time"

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

type route struct {
	cutUntil time.Duration
	arrival  [lanes]time.Duration
}

type network struct {
	routes  [][]route // by sender, then receiver
	latency time.Duration
	weather weather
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
	r := &w.routes[from][to]
	r.cutUntil = max(r.cutUntil, w.Now()+length)
}

func (w *world) send(from, to *process, l lane, deliver func()) {
	r := &w.routes[from.host][to.host]
	if w.Now() < r.cutUntil || w.chance(w.weather.loss) {
		return
	}
	if l != clientLane && w.chance(w.weather.repeat) {
		to.after(w.spread(longestDelay), deliver)
	}
	if w.chance(w.weather.delay) {
		to.after(w.spread(longestDelay), deliver)
		return
	}
	r.arrival[l] = max(r.arrival[l], w.Now()+w.latency/2+w.upTo(w.latency))
	to.after(r.arrival[l]-w.Now(), deliver)
}
