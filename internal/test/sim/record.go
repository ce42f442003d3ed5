package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/placement"
)

// checkLimit is in real time.
const checkLimit = time.Minute

var (
	ops = map[history.Kind]chain.Op{
		history.Get: chain.OpGet, history.Stat: chain.OpStat, history.Put: chain.OpPut,
		history.Delete: chain.OpDelete, history.Append: chain.OpAppend, history.Increment: chain.OpIncrement,
	}
	outcomes = map[chain.Status]history.Outcome{
		chain.StatusOK: history.OK, chain.StatusNotFound: history.NotFound,
		chain.StatusConditionFailed: history.ConditionFailed, chain.StatusNotNumber: history.NotNumber,
		chain.StatusTooLarge: history.TooLarge,
	}
)

// noAnswer is the status of a call that no server answered.
const noAnswer chain.Status = 0

// unknown is an update whose caller never learned the outcome.
type unknown struct {
	op    history.Op
	stamp chain.Stamp
}

// perform runs op and records it. It then calls then with op and its outcome, which is empty if it failed with no effect.
func (l *workload) perform(c *client, op history.Op, deadline time.Duration, then func(history.Op, chain.Status)) {
	q := chain.Request{Op: ops[op.Kind], ID: op.ID, Value: []byte(op.Value), Delta: op.Delta, Version: chain.Seq(op.IfVersion)}
	if op.IfAbsent {
		q.Condition = chain.IfAbsent
	} else if op.IfVersion != 0 {
		q.Condition = chain.IfVersion
	}
	q.TTL = op.TTL + op.TTL/8 // the head's clock may be fast
	if op.Large {
		l.upload(c, q, deadline, func(put chain.Request) { l.attempt(c, op, put, deadline, then) }, func() { then(op, noAnswer) })
		return
	}
	l.attempt(c, op, q, deadline, then)
}

func (l *workload) attempt(c *client, op history.Op, q chain.Request, deadline time.Duration, then func(history.Op, chain.Status)) {
	op.Call = l.Now()
	l.fetch(c, q, deadline, func(r callResult) {
		switch {
		case r.Result.Status == chain.StatusNoUpload:
		case r.Result.Status == chain.StatusInvalid && q.Parts.Layout == chain.LayoutMultipart: // a piece was replaced meanwhile
		case r.answered:
			op.Outcome, op.Version, op.Sum = outcomes[r.Result.Status], uint64(r.Result.Version), r.Result.Sum
			op.Got, op.Size = string(r.Object.Value), size(r.Object.Header)
			l.record(op)
		case r.unknown.Number != 0:
			l.reach("update with an unknown outcome", op.String)
			op.Outcome = history.Unknown
			l.unknown = append(l.unknown, unknown{op, r.unknown})
		}
		then(op, r.Result.Status)
	})
}

// await runs the world until op has ended.
func (l *workload) await(c *client, op history.Op) history.Op {
	const deadline = 10 * time.Second
	ended := false
	l.perform(c, op, deadline, func(result history.Op, _ chain.Status) { op, ended = result, true })
	l.run(2*deadline, func() bool { return ended })
	return op
}

// check ends the open calls, and checks that the history is linearizable. Unknown updates
// that never committed are left out: that makes the check stricter, and far faster.
func (l *workload) check() {
	l.stopped = true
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
	l.unknown = nil
	if err := history.Check(l.ops, checkLimit); err != nil {
		l.fail(fmt.Errorf("linearizability: %w", err))
	}
}

// list reads one volume or all, which is a stat of every object that could be in those that it gets.
func (l *workload) list(c *client, caller int, deadline time.Duration, then func()) {
	q, began := chain.Request{Op: chain.OpList, Volume: placement.VolumeID(l.random.IntN(l.settings.Volumes)), Limit: len(l.ids)}, l.Now()
	if l.chance(0.7) {
		for v := range placement.VolumeID(l.settings.Volumes) {
			q.Volumes.Add(v)
		}
	}
	c.start(q, deadline, func(r callResult) {
		if len(r.Unlisted) > 0 {
			l.reach("listing left a volume out", func() string { return fmt.Sprint("caller ", caller) })
		}
		for _, id := range l.ids {
			v := placement.VolumeOf(id, l.settings.Volumes)
			if r.Result.Status != chain.StatusOK || v != q.Volume && !q.Volumes.Has(v) || r.Unlisted.Has(v) {
				continue
			}
			op := history.Op{Caller: caller, Call: began, Kind: history.Stat, ID: id, Outcome: history.NotFound}
			if i := slices.IndexFunc(r.Headers, func(h chain.Header) bool { return h.ID == id }); i >= 0 {
				op.Outcome, op.Version, op.Size = history.OK, uint64(r.Headers[i].Version), size(r.Headers[i])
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
