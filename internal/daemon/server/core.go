package server

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/synctime"
	"github.com/catenastore/catena/internal/base/uptime"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/metrics"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

const (
	tickEvery = 20 * time.Millisecond
	dozeEvery = time.Second // while the node is idle: waking up is most of what an idle server costs
)

// core is what a server's workers and handlers share.
type core struct {
	Config
	store *volume.Store
	fail  context.CancelCauseFunc
	began time.Duration

	registered    chan struct{} // closed once node and volumes are set
	volumes       int           // in the cluster
	syncDue       wait.Signal
	tickDue       wait.Signal
	reliefDue     wait.Signal
	hangUps       rate.Sometimes // the warnings
	audits        chan placement.VolumeID
	auditSlots    chan struct{}
	snapshotSlots chan struct{} // apart, since a backup goes at its reader's pace
	reach         reach
	directedAt    atomic.Int64             // when a leading master last spoke, on the clock of now
	masters       atomic.Pointer[[]string] // the given ones and the cluster's present ones; set before registered closes
	requests      atomic.Uint64
	diskReads     diskReads
	readers       sync.WaitGroup // of clients' streams, which outlast their handlers
	meter         meter

	// Copies from the map, for replies that are sent without the mutex.
	mapVersion, era atomic.Uint64

	mu        sync.Mutex
	node      *chain.Node
	dozing    bool
	syncTimes synctime.Meter
	steps     steps
	links     links
	callers   map[uint64]*caller
	streams   uint64        // the number of the latest caller
	pulsers   []pulser      // one for each master
	sealed    chan struct{} // if anyone waits for the next Seal, closed by it

	repliedBytes int // since reliefDue was last raised for them; the mutex guards it
}

func newCore(c Config, store *volume.Store, fail context.CancelCauseFunc) *core {
	s := &core{
		Config: c, store: store, fail: fail, began: uptime.Now(),
		registered:    make(chan struct{}),
		syncDue:       wait.NewSignal(),
		tickDue:       wait.NewSignal(),
		reliefDue:     wait.NewSignal(),
		hangUps:       rate.Sometimes{Interval: warnEvery},
		audits:        make(chan placement.VolumeID, queuedAudits),
		auditSlots:    make(chan struct{}, concurrentAudits),
		snapshotSlots: make(chan struct{}, concurrentAudits),
		diskReads:     diskReads{slots: make(chan struct{}, concurrentReads)},
		links:         links{logger: c.Logger, open: map[placement.ServerID]*link{}},
		callers:       map[uint64]*caller{},
		meter:         meter{began: time.Now()},
	}
	if c.Routes != nil {
		metrics.Serve(c.Routes, s.scrape)
	}
	return s
}

func (s *core) now() time.Duration { return uptime.Now() - s.began }

func (s *core) isRegistered() bool {
	select {
	case <-s.registered:
		return true
	default:
		return false
	}
}

// step gives the node some input, and sends what comes of it.
func (s *core) step(input func(now time.Duration)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	input(now)
	s.flush(now)
}

// flush needs the mutex.
func (s *core) flush(now time.Duration) {
	if reads, _ := s.flushKeepingReads(now, nil); len(reads) > 0 {
		s.readLater(reads)
	}
}

// flushKeepingReads leaves the reads of single objects to its caller: it appends them, and returns their size. It needs the mutex.
func (s *core) flushKeepingReads(now time.Duration, reads []chain.Read) (_ []chain.Read, bytes int) {
	out := s.node.Flush(now)
	reads = append(reads, out.Reads...)
	s.steps.misses += uint64(len(out.Reads))
	for _, scan := range out.Scans {
		s.scanLater(scan)
	}
	for i := range out.Messages {
		s.links.send(s.node.Map(), &out.Messages[i])
	}
	for i := range out.Replies {
		if c := s.callers[ticket(out.Replies[i].Caller.Stream).stream()]; c != nil {
			s.noteReplies(c.answer(&out.Replies[i]))
		}
	}
	// The node reuses these, and would keep old values alive.
	clear(out.Messages)
	clear(out.Replies)
	clear(out.Reads)
	clear(out.Scans)
	for _, v := range out.Audits {
		select {
		case s.audits <- v:
		default: // the scrub gets there in the end
		}
	}
	if out.Heartbeat {
		for _, p := range s.pulsers {
			p.due.Raise()
		}
	}
	if out.More || (s.dozing && !s.node.Idle()) {
		s.dozing = false
		s.tickDue.Raise()
	}
	if s.node.NeedsSync() {
		s.syncDue.Raise()
	}
	return reads, out.ReadBytes
}

func (s *core) runClock(ctx context.Context) {
	next := time.NewTimer(tickEvery)
	defer next.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-next.C:
		case <-s.tickDue:
		}
		if err := s.store.Err(); err != nil {
			s.fail(err)
		}
		s.step(func(now time.Duration) {
			s.node.SetFull(s.store.Full())
			s.node.Tick(now)
			if s.dozing = s.node.Idle(); s.dozing {
				next.Reset(dozeEvery)
			} else {
				next.Reset(tickEvery)
			}
		})
	}
}

// observe counts every event, and logs those that an operator should hear of.
func (s *core) observe(v placement.VolumeID, e chain.Event) {
	s.steps.count(e)
	switch e {
	case chain.EventLostStale, chain.EventLostBehind, chain.EventDamaged, chain.EventAdopted,
		chain.EventCopyMismatch, chain.EventCopyFailed, chain.EventShed:
		s.Logger.Warn(string(e), "volume", v)
	case chain.EventCut:
		s.Logger.Warn(string(e))
	default:
	}
}
