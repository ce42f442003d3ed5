package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/history"
	"github.com/catenastore/catena/placement"
)

var (
	ops = map[history.Kind]chain.Op{
		history.Get: chain.OpGet, history.Stat: chain.OpStat, history.Put: chain.OpPut,
		history.Delete: chain.OpDelete, history.Append: chain.OpAppend, history.Increment: chain.OpIncrement,
	}
	outcomes = map[chain.Status]history.Outcome{
		chain.StatusOK: history.OK, chain.StatusNotFound: history.NotFound,
		chain.StatusConditionFailed: history.ConditionFailed, chain.StatusNotNumber: history.NotNumber,
	}
)

// workload is what the callers of a run share.
type workload struct {
	*world
	ids     []string
	seen    map[string]uint64 // a version of each object, for conditions
	think   time.Duration
	values  int
	stopped bool
	unknown []unknown
}

// unknown is an update whose caller never learned the outcome.
type unknown struct {
	op    history.Op
	stamp chain.Stamp
}

func (w *world) newWorkload() *workload {
	l := &workload{world: w, seen: map[string]uint64{}}
	for i := range objects {
		l.ids = append(l.ids, objectID(i))
	}
	return l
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
	case ops[op.Kind] >= chain.OpPut && !l.chance(0.03):
		deadline = time.Minute
	}
	op.Caller = number
	l.perform(c, op, deadline, func(history.Op) { next() })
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

// perform runs op and records it. Then gets it with its outcome, which is empty if it failed with no effect.
func (l *workload) perform(c *client, op history.Op, deadline time.Duration, then func(history.Op)) {
	q := chain.Request{Op: ops[op.Kind], ID: op.ID, Value: []byte(op.Value), Delta: op.Delta, Version: chain.Seq(op.IfVersion)}
	if op.IfAbsent {
		q.Condition = chain.IfAbsent
	} else if op.IfVersion != 0 {
		q.Condition = chain.IfVersion
	}
	op.Call = l.Now()
	c.start(q, deadline, func(r ending) {
		switch {
		case r.answered:
			op.Outcome, op.Version, op.Sum = outcomes[r.Result.Status], uint64(r.Result.Version), r.Result.Number
			op.Got, op.Size = string(r.Object.Value), r.Object.Size
			l.record(op)
		case r.doubt.Number != 0:
			l.reach("update with an unknown outcome", op.String)
			op.Outcome = history.Unknown
			l.unknown = append(l.unknown, unknown{op, r.doubt})
		}
		then(op)
	})
}

// prod asks every server for an object again and again, as clients with any
// old map might. The oracle judges the answers.
func (l *workload) prod() {
	if l.stopped {
		return
	}
	for _, m := range l.machines {
		s, q := m.server, chain.Request{Op: chain.OpGet, ID: l.ids[l.random.IntN(3)]}
		s.do(func() { s.submit(q, func(chain.Reply, placement.Era) {}) })
	}
	l.After(l.upTo(80*time.Millisecond), l.prod)
}

// await runs the world until op has ended.
func (l *workload) await(c *client, op history.Op) history.Op {
	const deadline = 10 * time.Second
	ended := false
	l.perform(c, op, deadline, func(result history.Op) { op, ended = result, true })
	l.run(2*deadline, func() bool { return ended })
	return op
}

// close ends the open calls, and completes the history. Unknown updates that
// never committed are left out: that makes the check stricter, and far quicker.
func (l *workload) close() {
	for _, c := range l.clients {
		for _, k := range c.calls {
			c.abandon(k)
		}
	}
	for _, u := range l.unknown {
		if l.oracle.volumes[placement.VolumeOf(u.op.ID, l.settings.Volumes)].stamps[u.stamp] {
			l.record(u.op)
		}
	}
}

// list reads one volume, which is a stat of every object that could be in it.
func (l *workload) list(c *client, caller int, deadline time.Duration, then func()) {
	v, began := placement.VolumeID(l.random.IntN(l.settings.Volumes)), l.Now()
	c.start(chain.Request{Op: chain.OpList, Volume: v, Limit: len(l.ids)}, deadline, func(r ending) {
		for _, id := range l.ids {
			if !r.answered || placement.VolumeOf(id, l.settings.Volumes) != v {
				continue
			}
			op := history.Op{Caller: caller, Call: began, Kind: history.Stat, ID: id, Outcome: history.NotFound}
			if i := slices.IndexFunc(r.Headers, func(h chain.Header) bool { return h.ID == id }); i >= 0 {
				op.Outcome, op.Version, op.Size = history.OK, uint64(r.Headers[i].Version), r.Headers[i].Size
			}
			l.record(op)
		}
		then()
	})
}

func (l *workload) record(op history.Op) {
	op.Return = l.Now()
	l.ops = append(l.ops, op)
	if op.Version != 0 {
		// Not at this very instant: the checker takes equal times as overlapping.
		l.After(1, func() { l.seen[op.ID] = op.Version })
	}
	l.log(func() string { return fmt.Sprintf("caller %d, since %.4f: %v", op.Caller, op.Call.Seconds(), op) })
}
