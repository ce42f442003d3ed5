package server

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const (
	beatEvery = 100 * time.Millisecond
	beatGap   = 5 * time.Millisecond // news within it shares a heartbeat
	// After searchAfter of silence every master is tried at once: in turn, a hung
	// one would keep us from the new leader for long enough to be suspected.
	searchAfter  = 250 * time.Millisecond
	searchEvery  = 50 * time.Millisecond
	busyPatience = 450 * time.Millisecond
	pulseGiveUp  = 3 * time.Second
)

// pulser is how the core reaches the worker that has one master's pulse.
type pulser struct {
	due    wait.Signal // there is news for a heartbeat
	search *time.Timer // each directive puts it off, so a follower's worker sleeps while there is a leader
}

// runPulse keeps a stream to one master whenever that master leads.
func (s *core) runPulse(ctx context.Context, master string) {
	conn, err := s.dial(master)
	if err != nil {
		s.Logger.Error("cannot dial a master", "master", master, "error", err)
		return
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	p := pulser{due: wait.NewSignal(), search: time.NewTimer(searchAfter)}
	defer p.search.Stop()
	s.step(func(time.Duration) { s.pulsers = append(s.pulsers, p) })
	defer s.step(func(time.Duration) { s.pulsers = slices.DeleteFunc(s.pulsers, func(q pulser) bool { return q == p }) })

	warnings := rate.Sometimes{Interval: warnEvery}
	for {
		wait := searchAfter - (s.now() - time.Duration(s.directedAt.Load()))
		if wait <= 0 || s.directedAt.Load() == 0 {
			switch err := s.pulse(ctx, peerpb.NewControlClient(conn), p.due); {
			case refused(err) && s.isOurMaster(ctx, master):
				s.fail(refusal(master, err))
			case passing(err):
				s.Logger.Debug("no heartbeats to this master", "master", master, "error", err)
			default: // not fatal: a former master's address may have passed to a server, or to another cluster
				warnings.Do(func() {
					s.Logger.Warn("no heartbeats to this master", "master", master, "error", status.Convert(err).Message())
				})
			}
		}
		p.search.Reset(max(wait, searchEvery))
		select {
		case <-p.search.C:
		case <-ctx.Done():
			return
		}
	}
}

// pulse sends heartbeats and follows directives until the stream ends or falls silent.
func (s *core) pulse(ctx context.Context, master peerpb.ControlClient, due wait.Signal) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	silence := time.AfterFunc(pulseGiveUp, end)
	defer silence.Stop()
	group, ctx := errgroup.WithContext(ctx)
	stream, err := master.Pulse(ctx)
	if err != nil {
		return err
	}
	group.Go(func() error {
		s.beat(ctx, stream, due)
		return nil // Recv tells why the stream ended
	})
	group.Go(func() error {
		for {
			directive, err := stream.Recv()
			if err != nil {
				return err
			}
			silence.Reset(pulseGiveUp)
			if err := s.follow(directive); err != nil {
				return err
			}
		}
	})
	return group.Wait()
}

func (s *core) beat(ctx context.Context, stream peerpb.Control_PulseClient, due wait.Signal) {
	ticker := time.NewTicker(beatEvery)
	defer ticker.Stop()
	heartbeat := s.heartbeat()
	heartbeat.Protocol, heartbeat.Cluster = peerpb.Protocol, s.store.Identity().Cluster
	for ; stream.Send(heartbeat) == nil; heartbeat = s.nextHeartbeat(stream, heartbeat) {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-due:
			wait.Sleep(ctx, beatGap)
		}
	}
}

// nextHeartbeat repeats the last one while it waits for the mutex, so that a busy
// server is not taken for a dead one. A server that is stuck still falls silent.
func (s *core) nextHeartbeat(stream peerpb.Control_PulseClient, last *peerpb.Heartbeat) *peerpb.Heartbeat {
	var sending sync.Mutex
	var timer *time.Timer
	done, began := false, s.now()
	sending.Lock()
	timer = time.AfterFunc(beatEvery, func() {
		sending.Lock()
		defer sending.Unlock()
		if now := s.now(); !done && now-began < busyPatience {
			last.SentNanos, last.Stalled = int64(now), s.stalled()
			_ = stream.Send(last) // the next Send fails too
			timer.Reset(beatEvery)
		}
	})
	sending.Unlock()
	next := s.heartbeat()
	sending.Lock()
	defer sending.Unlock()
	timer.Stop()
	done, next.SentNanos = true, max(next.SentNanos, last.SentNanos)
	return next
}

func (s *core) heartbeat() *peerpb.Heartbeat {
	var h placement.Heartbeat
	s.step(func(now time.Duration) {
		h = s.node.Heartbeat(now)
		h.SyncTime = s.syncTimes.Recent(now)
	})
	p := &peerpb.Heartbeat{
		Server: uint32(h.Server), Boot: h.Boot, SentNanos: int64(h.Sent), Applied: uint64(h.Applied),
		Mark: s.store.Mark(), Stalled: s.stalled(), Full: h.Full, Requests: s.requests.Load(),
		SyncNanos: int64(h.SyncTime), Unreached: s.reach.doubtful(), CertificateExpiry: max(s.Identity.Expiry().Unix(), 0),
	}
	for _, id := range h.Unreachable {
		p.Unreachable = append(p.Unreachable, uint32(id))
	}
	for _, id := range h.Cuts {
		p.Cuts = append(p.Cuts, uint32(id))
	}
	for _, r := range h.Reports {
		p.Reports = append(p.Reports, &peerpb.Report{Volume: uint32(r.Volume), Epoch: uint64(r.Epoch), Kind: uint32(r.Kind)})
	}
	return p
}

func (s *core) follow(d *peerpb.Directive) (err error) {
	s.step(func(now time.Duration) {
		s.directedAt.Store(int64(now))
		for _, p := range s.pulsers {
			p.search.Reset(searchAfter)
		}
		// An old leader's stream may repeat what the new one has sent.
		if d.Delta != nil && placement.Version(d.Delta.To) > s.node.Map().Version {
			err = s.apply(wire.ToDelta(d.Delta), now)
		}
		if g := d.Grant; g != nil {
			s.node.Grant(placement.Grant{
				Boot: g.Boot, Sent: time.Duration(g.SentNanos), Length: time.Duration(g.LengthNanos), Version: placement.Version(g.Version),
			})
		}
	})
	return err
}

// apply needs the mutex.
func (s *core) apply(d placement.Delta, now time.Duration) error {
	if err := s.node.Apply(d, now); err != nil {
		return err
	}
	s.links.refresh(d.Servers)
	s.mapVersion.Store(uint64(s.node.Map().Version))
	s.era.Store(uint64(s.node.Map().Era))
	return nil
}
