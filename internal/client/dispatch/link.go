package dispatch

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/placement"
)

// suspectTicks is how long queries prefer other members to a server that let calls down.
const suspectTicks = int32(5 * time.Second / tickLength)

// link carries calls to one server process. It has no goroutine or connection
// until its first call, and its mutex is never held across I/O.
type link struct {
	conn    *Conn
	address string
	cluster string

	life      context.Context
	end       context.CancelFunc
	work      chan struct{} // wakes the sender
	suspicion atomic.Int32  // ticks left; written under mu

	mu      sync.Mutex
	calls   map[uint64]*call // tries under way, queued or sent, by tag
	lastTag uint64
	queries lanes
	updates lanes
	started bool // the sender
	crowded bool // the last batch of replies woke several callers

	readOnly bool // the server has refused an update, and each further one would end the queries' stream too

	owed    bool          // a call came after the server last spoke
	silence time.Duration // for which an answer has been due
	ping    bool          // a batch must go, even if empty
	reset   context.CancelCauseFunc
	failure error // why the last stream ended, unless the server has spoken since
}

func newLink(c *Conn, address, cluster string) *link {
	l := &link{conn: c, address: address, cluster: cluster, work: make(chan struct{}, 1), calls: map[uint64]*call{}}
	l.life, l.end = context.WithCancel(c.life)
	l.queries, l.updates = newLanes(queryWindowBytes), newLanes(updateWindowBytes)
	return l
}

// exchange makes one try of k, which was routed by v, and leaves the result in k.try.
func (l *link) exchange(ctx context.Context, v *View, k *call) {
	if !l.submit(v, k) {
		k.try = try{cause: retry.Abandoned}
		return
	}
	select {
	case <-k.ended:
	case <-ctx.Done():
		l.mu.Lock()
		if l.calls[k.try.tag] == k {
			l.finish(k, nil, retry.Abandoned)
		}
		l.mu.Unlock()
		<-k.ended
	}
}

func (l *link) submit(v *View, k *call) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// The recall for a newer map may have passed already, and would miss this try.
	if l.life.Err() != nil || l.conn.view.Load() != v {
		return false
	}
	if l.readOnly && k.needsWriter() {
		k.try = try{reply: &api.Reply{Status: retry.StatusReadOnly}}
		k.ended <- struct{}{}
		return true
	}
	l.lastTag++
	k.try = try{tag: l.lastTag}
	l.calls[l.lastTag] = k
	lane := l.lanes(k).of(k)
	lane.queue = append(lane.queue, l.lastTag)
	l.owed = true
	if !l.started {
		l.started = true
		l.conn.senders.Go(l.run)
	}
	l.wake()
	return true
}

func (l *link) wake() {
	select {
	case l.work <- struct{}{}:
	default:
	}
}

// finish hands k back to its caller. l.mu is held.
func (l *link) finish(k *call, reply *api.Reply, cause retry.Cause) {
	delete(l.calls, k.try.tag)
	l.charge(k, nil)
	k.try.reply, k.try.cause = reply, cause
	k.ended <- struct{}{}
}

// finishAll ends every try. l.mu is held.
func (l *link) finishAll(cause retry.Cause) {
	for _, k := range l.calls {
		l.finish(k, nil, cause)
	}
	l.requeue(&l.queries)
	l.requeue(&l.updates)
	l.owed, l.ping, l.silence = false, false, 0
}

// deliver ignores replies that nobody waits for, such as those to abandoned tries.
func (l *link) deliver(batch *api.ReplyBatch) {
	l.conn.session.observe(placement.Era(batch.Era))
	l.conn.noteVersion(placement.Version(batch.MapVersion))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.owed, l.silence, l.failure = false, 0, nil
	l.crowded = len(batch.Replies) > 1
	l.suspicion.Store(0)
	for _, reply := range batch.Replies {
		if k := l.calls[reply.GetTag()]; k != nil && k.try.sent {
			if reply.Status == api.Status_STATUS_BUSY || reply.Status == api.Status_STATUS_MOVED {
				k.try.stuck = l.noteWait(k)
			} else if ls := l.lanes(k); len(ls.stuckUntil) > 0 {
				delete(ls.stuckUntil, k.Volume)
			}
			l.finish(k, reply, 0)
		}
	}
}

// recall ends the tries that m shows to be misdirected.
func (l *link) recall(m *placement.Map) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range l.calls {
		if k.rules.Misdirected(m) {
			l.finish(k, nil, retry.Abandoned)
		}
	}
}

// tick times out old tries, pings a quiet server, and resets the stream to a silent one.
func (l *link) tick() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.suspect() {
		l.suspicion.Add(-1)
	}
	if !l.owed && len(l.calls) == 0 {
		l.silence = 0
		return
	}
	limit := new(retry.Call).SilenceLimit()
	for _, k := range l.calls {
		limit = max(limit, k.rules.SilenceLimit())
		if k.try.sent {
			if l.noteWait(k) {
				l.charge(k, &l.lanes(k).stuck)
			}
			if k.try.age += tickLength; k.try.age > k.rules.AnswerLimit() {
				l.finish(k, nil, retry.TimedOut)
			}
		}
	}
	for _, ls := range []*lanes{&l.queries, &l.updates} {
		ls.forget(l.conn.ticks.Load())
		l.requeue(ls)
	}

	// The first tick may come at once, so it proves no silence.
	l.silence += tickLength
	if l.silence > limit && l.reset != nil {
		l.reset(errSilent)
	} else if l.silence > tickLength {
		l.ping = true
		l.wake()
	}
}

func (l *link) suspect() bool { return l.suspicion.Load() > 0 }

// trouble returns what is known to be wrong with the connection, or nil.
func (l *link) trouble() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

func (l *link) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.end()
	l.finishAll(retry.Abandoned)
}
