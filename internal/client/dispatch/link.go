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

// suspectTicks is how long queries prefer other members to a server whose stream failed.
const suspectTicks = int32(5 * time.Second / tickLength)

// link carries calls to one server process. Callers queue their tries in it, a sender
// puts those into batches (stream.go), and a receiver hands each reply to its caller.
//
// It has no goroutine or connection until its first call, and its mutex is never held across I/O.
type link struct {
	conn    *Conn
	address string
	cluster string

	life      context.Context
	end       context.CancelFunc
	work      chan struct{} // wakes the sender
	suspicion atomic.Int32  // for how many more ticks the server is suspect; written under mu

	mu          sync.Mutex
	calls       map[uint64]*call // tries under way, queued or sent, by tag
	lastTag     uint64
	queries     queues
	updates     queues
	started     bool // the sender's goroutine runs
	manyReplies bool // the last batch of replies woke several callers

	readOnly bool // the server has refused an update, and each further one would end the queries' stream too

	// These time the server's silence. See tick.
	owed    bool                    // a call came after the server last spoke
	silence time.Duration           // for which an answer has been due
	ping    bool                    // a batch must go, even if empty
	reset   context.CancelCauseFunc // ends the stream; nil if there is none
	failure error                   // why the last stream ended, unless the server has spoken since
}

func newLink(c *Conn, address, cluster string) *link {
	l := &link{conn: c, address: address, cluster: cluster, work: make(chan struct{}, 1), calls: map[uint64]*call{}}
	l.life, l.end = context.WithCancel(c.life)
	l.queries, l.updates = newQueues(queryWindowBytes), newQueues(updateWindowBytes)
	return l
}

// exchange makes one try of k, which was routed by v. It returns once the try has been
// answered, has failed or has been abandoned because ctx ended. By then k.try holds
// the result, and k belongs to the caller again.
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
			l.finishUnanswered(k, retry.Abandoned)
		}
		l.mu.Unlock()
		<-k.ended
	}
}

// submit queues a try of k and wakes the sender. If it returns true, k.ended gets
// just one token when the try ends. It returns false if k must be routed again.
func (l *link) submit(v *View, k *call) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// If v is no longer the latest map, the recall for the newer one may have run already, and would miss this try.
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
	q := l.queuesFor(k).of(k)
	q.tags = append(q.tags, l.lastTag)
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

// finishAnswered ends k's try with a reply. l.mu is held.
func (l *link) finishAnswered(k *call, reply *api.Reply) {
	k.try.reply = reply
	l.handBack(k)
}

// finishUnanswered ends k's try with no reply. l.mu is held.
func (l *link) finishUnanswered(k *call, cause retry.Cause) {
	k.try.cause = cause
	l.handBack(k)
}

// handBack frees k's room in the window and wakes its caller. The link must not touch k afterwards. l.mu is held.
func (l *link) handBack(k *call) {
	delete(l.calls, k.try.tag)
	l.charge(k, nil)
	k.ended <- struct{}{}
}

// finishAll ends every try. l.mu is held.
func (l *link) finishAll(cause retry.Cause) {
	for _, k := range l.calls {
		l.finishUnanswered(k, cause)
	}
	l.requeue(&l.queries)
	l.requeue(&l.updates)
	l.owed, l.ping, l.silence = false, false, 0
}

// deliver hands each reply of a batch to the call that waits for it. Any batch, even an empty
// one, shows that the server is alive. Replies to tries that have ended are dropped.
func (l *link) deliver(batch *api.ReplyBatch) {
	l.conn.session.observe(placement.Era(batch.Era))
	l.conn.noteVersion(placement.Version(batch.MapVersion))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.owed, l.silence, l.failure = false, 0, nil
	l.manyReplies = len(batch.Replies) > 1
	l.suspicion.Store(0)
	for _, reply := range batch.Replies {
		if k := l.calls[reply.GetTag()]; k != nil && k.try.sent {
			if reply.Status == api.Status_STATUS_BUSY || reply.Status == api.Status_STATUS_MOVED {
				k.try.stuck = l.noteWait(k)
			} else if qs := l.queuesFor(k); len(qs.stuckUntil) > 0 {
				delete(qs.stuckUntil, k.Volume)
			}
			l.finishAnswered(k, reply)
		}
	}
}

// recall ends the tries that m shows to be misdirected.
func (l *link) recall(m *placement.Map) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range l.calls {
		if k.rules.Misdirected(m) {
			l.finishUnanswered(k, retry.Abandoned)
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
				l.charge(k, &l.queuesFor(k).stuck)
			}
			if k.try.age += tickLength; k.try.age > k.rules.AnswerLimit() {
				l.finishUnanswered(k, retry.TimedOut)
			}
		}
	}
	for _, qs := range []*queues{&l.queries, &l.updates} {
		qs.forget(l.conn.ticks.Load())
		l.requeue(qs)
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
