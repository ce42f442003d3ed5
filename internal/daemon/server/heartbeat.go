package server

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const (
	// After searchAfter with no directive, every master is tried at once. If they were tried
	// in turn, a hung one would keep us from the new leader for long enough to be suspected.
	searchAfter = 250 * time.Millisecond
	searchEvery = 50 * time.Millisecond
	// directiveTimeout ends a stream to a master that has fallen silent.
	directiveTimeout = 3 * time.Second
)

// heartbeater keeps the server in touch with the leader. It sends heartbeats, and gets
// directives back, which carry the changes to the map and the server's lease.
//
// Each master has a worker. While one of them gets directives, the others sleep.
type heartbeater struct {
	core     *core
	masters  *masterList
	probe    *readProbe
	syncer   *syncer
	address  *addressCheck
	identity *security.Identity
	dial     dialFunc
	fail     context.CancelCauseFunc // stops the server

	lastDirective atomic.Int64 // when it came, on the core's clock; zero before the first
}

// heartbeatWorker is how others reach the goroutine that serves one master.
type heartbeatWorker struct {
	due    wait.Signal // the node has news that should not wait for the next regular heartbeat
	search *time.Timer // when to try this master again
}

// heartbeatWorkers has a worker for each master. The core's mutex guards it.
type heartbeatWorkers []heartbeatWorker

func (ws *heartbeatWorkers) add(w heartbeatWorker) { *ws = append(*ws, w) }

func (ws *heartbeatWorkers) remove(w heartbeatWorker) {
	*ws = slices.DeleteFunc(*ws, func(other heartbeatWorker) bool { return other == w })
}

func (ws *heartbeatWorkers) wake() {
	for _, w := range *ws {
		w.due.Raise()
	}
}

func (ws *heartbeatWorkers) postponeSearch() {
	for _, w := range *ws {
		w.search.Reset(searchAfter)
	}
}

// run is the worker for one master. It tries that master whenever no leader has been heard
// for searchAfter, and stops the server if a master of its own cluster refuses it.
func (h *heartbeater) run(ctx context.Context, master string) {
	conn, err := h.dial(master)
	if err != nil {
		h.core.log.Error("cannot dial a master", "master", master, "error", err)
		return
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	w := heartbeatWorker{due: wait.NewSignal(), search: time.NewTimer(searchAfter)}
	defer w.search.Stop()
	h.core.step(func(time.Duration) { h.core.heartbeatWorkers.add(w) })
	defer h.core.step(func(time.Duration) { h.core.heartbeatWorkers.remove(w) })

	warnings := rate.Sometimes{Interval: warnEvery}
	for {
		untilSearch := h.untilSearch()
		if untilSearch <= 0 {
			switch err := h.runStream(ctx, peerpb.NewControlClient(conn), w.due); {
			case refused(err) && h.masters.isOurs(ctx, master):
				h.fail(refusal(master, err))
			case transient(err):
				h.core.log.Debug("no heartbeats to this master", "master", master, "error", err)
			default: // not fatal: a former master's address may have passed to a server, or to another cluster
				warnings.Do(func() {
					h.core.log.Warn("no heartbeats to this master", "master", master, "error", status.Convert(err).Message())
				})
			}
		}
		w.search.Reset(max(untilSearch, searchEvery))
		select {
		case <-w.search.C:
		case <-ctx.Done():
			return
		}
	}
}

// untilSearch returns how much longer the leader may be silent before every master is tried.
func (h *heartbeater) untilSearch() time.Duration {
	last := time.Duration(h.lastDirective.Load())
	if last == 0 {
		return 0
	}
	return searchAfter - (h.core.now() - last)
}

// runStream sends heartbeats and follows directives until the stream ends or falls silent.
func (h *heartbeater) runStream(ctx context.Context, master peerpb.ControlClient, due wait.Signal) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	silence := time.AfterFunc(directiveTimeout, end)
	defer silence.Stop()
	group, ctx := errgroup.WithContext(ctx)
	stream, err := master.Pulse(ctx)
	if err != nil {
		return err
	}
	group.Go(func() error {
		h.sendHeartbeats(ctx, stream, due)
		return nil // Recv tells why the stream ended
	})
	group.Go(func() error {
		for {
			directive, err := stream.Recv()
			if err != nil {
				return err
			}
			silence.Reset(directiveTimeout)
			if err := h.applyDirective(directive); err != nil {
				return err
			}
		}
	})
	return group.Wait()
}

// applyDirective gives the node the map before the lease, which is granted for a version of the map.
func (h *heartbeater) applyDirective(d *peerpb.Directive) (err error) {
	h.core.step(func(now time.Duration) {
		h.lastDirective.Store(int64(now))
		h.core.heartbeatWorkers.postponeSearch()
		// An old leader's stream may repeat what the new one has sent.
		if d.Delta != nil && placement.Version(d.Delta.To) > h.core.node.Map().Version {
			err = h.core.applyMap(wire.ToDelta(d.Delta), now)
		}
		if g := d.Grant; g != nil {
			h.core.node.Grant(placement.Grant{
				Boot: g.Boot, Sent: time.Duration(g.SentNanos), Length: time.Duration(g.LengthNanos), Version: placement.Version(g.Version),
			})
		}
	})
	return err
}
