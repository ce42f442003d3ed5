package sim

import (
	"fmt"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

const objects = 16

// workload is what the callers of a run share.
type workload struct {
	*world
	ids         []string
	seen        map[string]uint64 // a version of each object, for conditions
	think       time.Duration
	specialPuts float64        // the chance that a put is in parts, and also the chance that it expires
	layouts     []chain.Layout // of which each put in parts draws one
	varied      bool           // stripes differ in their sizes, and some uploads go wrong on purpose
	values      int
	stopped     bool
	unknown     []unknown
}

func (w *world) newWorkload() *workload {
	l := &workload{world: w, seen: map[string]uint64{}}
	for i := range objects {
		l.ids = append(l.ids, objectID(i))
	}
	return l
}

func objectID(i int) string { return fmt.Sprint("k", i) }

// start sets random callers going, until the workload is stopped.
func (l *workload) start() {
	l.think = pick(l.random, 60*time.Millisecond, 200*time.Millisecond)
	l.specialPuts = pick(l.random, 0, 0.2, 0.5)
	l.varied = true
	l.layouts = []chain.Layout{chain.LayoutLocal, chain.LayoutStriped, chain.LayoutStriped, chain.LayoutMultipart}
	if l.chance(0.3) { // its clients are of release 1
		l.layouts = l.layouts[:1]
	}
	for i := range 3 {
		c := l.newClient()
		c.speedup = pick[time.Duration](l.random, 1, 4, 30)
		l.caller(c, 2*i, false)
		l.caller(c, 2*i+1, i > 0)
	}
	if l.chance(0.5) {
		l.queryEveryServer()
	}
}

// caller issues one random operation after another. One that only reads is
// never stuck behind an update, so it keeps asking a server that was cut off.
func (l *workload) caller(c *client, number int, onlyReads bool) {
	if l.stopped {
		return
	}
	next := func() { c.after(l.upTo(l.think), func() { l.caller(c, number, onlyReads) }) }
	// A caller that soon gives up a query is free to ask elsewhere while a fault lasts.
	deadline := pick(l.random, 100*time.Millisecond, time.Second)
	op := l.randomOp()
	if onlyReads {
		op = history.Op{Kind: history.Get, ID: op.ID}
	}
	switch {
	case l.chance(0.04):
		l.list(c, number, deadline, next)
		return
	case l.specialPuts > 0 && l.chance(0.01):
		l.holdParts()
	case !virtual.IsQuery(ops[op.Kind]) && !l.chance(0.03):
		deadline = time.Minute
	}
	op.Caller = number
	l.perform(c, op, deadline, func(history.Op, chain.Status) { next() })
}

func (l *workload) randomOp() history.Op {
	// A few objects are hot, and the rest change so seldom that a copy must carry them.
	op := history.Op{ID: l.ids[l.random.IntN(1+l.random.IntN(1+l.random.IntN(len(l.ids))))]}
	op.Kind = pick(l.random, history.Get, history.Get, history.Get, history.Get, history.Get, history.Stat,
		history.Put, history.Put, history.Delete, history.Append, history.Increment, history.Increment)
	l.values++
	switch op.Kind {
	case history.Put:
		op.Value = fmt.Sprint(l.values * 1000)
		if op.Large = l.chance(l.specialPuts); l.chance(l.specialPuts) {
			op.TTL = pick(l.random, 50*time.Millisecond, 500*time.Millisecond, 3*time.Second)
		}
	case history.Append:
		op.Value = fmt.Sprint(",", l.values)
	case history.Increment:
		op.Delta = pick[int64](l.random, 1, 10, -3)
	default:
	}
	if op.Kind == history.Put || op.Kind == history.Delete {
		if op.IfAbsent = op.Kind == history.Put && l.chance(0.15); !op.IfAbsent && l.chance(0.3) {
			op.IfVersion = l.seen[op.ID]
		}
	}
	return op
}

// queryEveryServer asks each server for an object again and again, as clients with any
// old map might. The oracle judges the answers.
func (l *workload) queryEveryServer() {
	if l.stopped {
		return
	}
	for _, m := range l.machines {
		s, q := m.server, chain.Request{Op: chain.OpGet, ID: l.ids[l.random.IntN(3)]}
		s.do(func() { s.submit(q, func(chain.Reply, placement.Era) {}) })
	}
	l.After(l.upTo(80*time.Millisecond), l.queryEveryServer)
}
