package server

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/uptime"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

// core is the node, its store, and the one mutex that guards both. Every job of a server
// reaches the node through step or locked. Only core's own methods take the mutex.
//
// The node does no I/O. Whoever gives it input also flushes it before letting go of the
// mutex, which moves its output into queues and wakes the workers that empty them.
type core struct {
	store *volume.Store
	log   *slog.Logger
	began time.Duration

	// registered is closed once the node exists. The fields below it never change after that.
	registered chan struct{}
	id         placement.ServerID
	boot       uint64 // tells this process from earlier ones on the same folder
	volumes    int    // in the cluster

	// Through these, a flush hands work to other goroutines.
	reads     *diskReader
	client    *ownClient
	syncDue   wait.Signal
	tickDue   wait.Signal
	auditsDue chan placement.VolumeID

	// These are written under the mutex, and read without it.
	mapVersion, era atomic.Uint64 // of the node's map, for the batches of replies
	requests        atomic.Uint64 // taken from clients since the start

	// mu guards the fields below, the store's unsealed writes, and two fields of the syncer.
	// Nothing waits for the disk or the network while it holds mu.
	mu               sync.Mutex
	node             *chain.Node
	callers          callerTable      // where the node's replies go
	links            links            // where its messages go
	heartbeatWorkers heartbeatWorkers // who is woken when it has news for the leader
	counts           nodeCounts
	idle             bool // the clock ticks only every idleTickEvery
	stopped          bool // the store is about to close, so a read that fails shows no damage
}

func newCore(config Config, store *volume.Store) *core {
	c := &core{
		store: store, log: config.Logger, began: uptime.Now(),
		registered: make(chan struct{}),
		syncDue:    wait.NewSignal(),
		tickDue:    wait.NewSignal(),
		auditsDue:  make(chan placement.VolumeID, queuedAudits),
		callers:    newCallerTable(config.streamBudget()),
		links:      links{logger: config.Logger, connect: config.dial, open: map[placement.ServerID]*link{}},
	}
	c.reads = newDiskReader(c.finishReads)
	c.client = newOwnClient(config, c.cloneMap)
	return c
}

// start makes the node from the cluster's map. If it succeeds, the server counts as registered.
func (c *core) start(id placement.ServerID, boot uint64, limits chain.Limits, cluster placement.Delta) (err error) {
	c.node = chain.NewNode(chain.Config{Server: id, Boot: boot, Disk: c.store, Limits: limits, Observe: c.observe})
	c.step(func(now time.Duration) {
		c.node.SetFull(c.store.Full())
		err = c.applyMap(cluster, now)
	})
	if err != nil {
		return err
	}
	c.id, c.boot, c.volumes = id, boot, c.node.Map().Settings.Volumes
	close(c.registered)
	return nil
}

// stop comes after every worker and handler has returned. It keeps the reads
// and errands that are still running from reaching the node, and then ends the links.
func (c *core) stop() {
	c.locked(func() { c.stopped = true })
	c.client.close()
	c.links.close()
}

func (c *core) isRegistered() bool {
	select {
	case <-c.registered:
		return true
	default:
		return false
	}
}

// now is the node's clock: the time since this server began.
func (c *core) now() time.Duration { return uptime.Now() - c.began }

// step runs input under the mutex, and then flushes the node. The server must be registered.
func (c *core) step(input func(now time.Duration)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	input(now)
	c.flush(now)
}

// locked runs f under the mutex, with no flush. It is for work that gives the node nothing to send.
func (c *core) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
}

// flush passes on all of the node's output, and starts its disk reads in the background. It needs the mutex.
func (c *core) flush(now time.Duration) {
	if reads, _ := c.flushKeepingReads(now, nil); len(reads) > 0 {
		c.reads.start(reads)
	}
}

// flushKeepingReads is flush, except that the caller must run the reads of single objects.
// It appends them to reads, and returns how many bytes they will fetch. It needs the mutex.
func (c *core) flushKeepingReads(now time.Duration, reads []chain.Read) (_ []chain.Read, bytes int) {
	out := c.node.Flush(now)
	reads = append(reads, out.Reads...)
	c.counts.misses += uint64(len(out.Reads))
	for _, scan := range out.Scans {
		c.reads.startScan(scan)
	}
	for _, e := range out.Errands {
		c.client.startErrand(e, c.finishErrand)
	}
	for i := range out.Messages {
		c.links.send(c.node.Map(), &out.Messages[i])
	}
	for i := range out.Replies {
		c.callers.deliver(&out.Replies[i])
	}
	// The node reuses these, and would keep old values alive.
	clear(out.Messages)
	clear(out.Replies)
	clear(out.Reads)
	clear(out.Scans)
	for _, v := range out.Audits {
		c.requestAudit(v)
	}
	if out.Heartbeat {
		c.heartbeatWorkers.wake()
	}
	if out.More || (c.idle && !c.node.Idle()) {
		c.idle = false
		c.tickDue.Raise()
	}
	if c.node.NeedsSync() {
		c.syncDue.Raise()
	}
	return reads, out.ReadBytes
}

// finishReads gives the node back the reads that have run, so that it answers the requests that waited for them.
func (c *core) finishReads(reads []chain.Read) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		return
	}
	now := c.now()
	for _, r := range reads {
		c.node.Finish(r, now)
	}
	c.flush(now)
}

func (c *core) finishErrand(e chain.Errand, status chain.Status) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.stopped {
		now := c.now()
		c.node.FinishErrand(e, status, now)
		c.flush(now)
	}
}

func (c *core) cloneMap() (m *placement.Map) {
	c.locked(func() { m = c.node.Map().Clone() })
	return m
}

// applyMap gives the node a change to the cluster's map. It needs the mutex.
func (c *core) applyMap(d placement.Delta, now time.Duration) error {
	if err := c.node.Apply(d, now); err != nil {
		return err
	}
	c.links.refresh(d.Servers)
	c.client.mapChanged.Raise()
	c.mapVersion.Store(uint64(c.node.Map().Version))
	c.era.Store(uint64(c.node.Map().Era))
	return nil
}

// requestAudit asks the scrubber to check a replica soon. If too many requests wait, the replica is left to the regular scrub.
func (c *core) requestAudit(v placement.VolumeID) {
	select {
	case c.auditsDue <- v:
	default:
	}
}

// diskStalled reports whether a sync or a read hangs. It does not need the mutex.
func (c *core) diskStalled() bool { return c.store.Stalled(syncStallAfter) || c.reads.stalled() }

// observe counts every event, and logs those that an operator should hear of. The node calls it under the mutex.
func (c *core) observe(v placement.VolumeID, e chain.Event) {
	c.counts.addEvent(e)
	switch e {
	case chain.EventLostStale, chain.EventLostBehind, chain.EventDamaged, chain.EventAdopted,
		chain.EventCopyMismatch, chain.EventCopyFailed, chain.EventShed:
		c.log.Warn(string(e), "volume", v)
	case chain.EventCut:
		c.log.Warn(string(e))
	default:
	}
}
