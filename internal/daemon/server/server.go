package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/daemon/metrics"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/daemon/server/remote"
	"github.com/catenastore/catena/volume"
)

// Run serves until ctx ends, and then returns nil. It returns an error if the
// server cannot start, the master refuses it, or its disk fails.
func Run(ctx context.Context, c Config) (err error) {
	if c.HTTP != nil {
		defer c.HTTP.Close() //nolint:errcheck // the gateway has closed it, unless we never served
	}
	if err := c.check(); err != nil {
		return err
	}
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.MemoryBytes = cmp.Or(c.MemoryBytes, DefaultMemoryBytes)
	c.ScrubEvery = cmp.Or(c.ScrubEvery, defaultScrubEvery)

	remembered, err := recallMasters(c.Dir, c.Logger)
	if err != nil {
		return err
	}
	listener, err := serve.Listen(ctx, c.Listen)
	if err != nil {
		return fmt.Errorf("cannot listen: %w", err)
	}
	defer listener.Close() //nolint:errcheck // gRPC has closed it, unless we never served
	c.Advertise = cmp.Or(c.Advertise, listener.Addr().String())

	storeBytes := c.MemoryBytes / 8 * 3 // the rest is for the queues and the garbage collector
	store, err := volume.Open(volume.Options{Dir: c.Dir, MemoryBytes: storeBytes, ReserveBytes: c.ReserveBytes, Logger: c.Logger})
	if err != nil {
		return err
	}

	running, fail := context.WithCancelCause(context.WithoutCancel(ctx))
	defer fail(nil)
	s := newServer(c, store, fail)
	defer func() { err = errors.Join(err, s.closeStore()) }()
	front := gateway.New(gateway.Config{
		Masters: slices.Concat(c.Masters, remembered), MemoryBytes: c.MemoryBytes, Identity: c.Identity, Logger: c.Logger,
		Host: s.exchanges.answerGateway,
	})
	defer front.Close()
	defer context.AfterFunc(ctx, func() { s.leave(running, front) })()
	s.run(running, listener, front, remembered)
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(running)
}

// server wires the jobs of a server to its core, and starts and stops them in order. No job refers to it.
type server struct {
	Config
	fail context.CancelCauseFunc // stops the server, with the error that Run returns

	core        *core
	meter       *meter
	masters     *masterList
	membership  *membership
	heartbeater *heartbeater
	address     *addressCheck
	syncer      *syncer
	probe       *readProbe
	reader      *remote.Reader
	relay       *relay
	exchanges   *exchanges
	peers       *peerService
	overload    *overloadGuard
	scrubber    *scrubber
	snapshots   *snapshots
}

func newServer(config Config, store *volume.Store, fail context.CancelCauseFunc) *server {
	c, dial := newCore(config, store), config.dial
	s := &server{Config: config, fail: fail, core: c, meter: &meter{began: time.Now()}}
	s.masters = &masterList{given: s.Masters, dir: s.Dir, store: store, dial: dial, log: s.Logger}
	s.membership = &membership{core: c, masters: s.masters, dial: dial, address: s.Advertise, zone: s.Zone, limits: s.limits()}
	s.address = &addressCheck{core: c, address: s.Advertise, dial: dial}
	s.syncer = &syncer{core: c, meter: s.meter}
	s.probe = &readProbe{core: c}
	s.heartbeater = &heartbeater{core: c, masters: s.masters, syncer: s.syncer, probe: s.probe, address: s.address, identity: s.Identity, dial: dial, fail: fail}
	s.reader = remote.NewReader(c.client.connect)
	s.relay = newRelay(c, s.reader)
	s.exchanges = &exchanges{core: c, meter: s.meter, address: s.address, relay: s.relay}
	s.peers = &peerService{core: c, syncer: s.syncer, address: s.address, warnings: rate.Sometimes{Interval: warnEvery}}
	s.overload = newOverloadGuard(c, config)
	s.scrubber = &scrubber{core: c, reader: s.reader, every: s.ScrubEvery, slots: make(chan struct{}, concurrentAudits)}
	s.snapshots = &snapshots{core: c, reader: s.reader, slots: make(chan struct{}, concurrentSnapshots)}
	if s.Routes != nil {
		metrics.Serve(s.Routes, s.scrape)
	}
	return s
}

// run opens the ports, registers, and then starts the workers that need the node.
// It returns once ctx has ended, when only disk reads may still use the store.
func (s *server) run(ctx context.Context, listener net.Listener, front *gateway.Gateway, remembered []string) {
	var workers sync.WaitGroup
	rpc := s.newRPCServer(front)
	workers.Go(func() { s.fail(rpc.Serve(listener)) })
	if s.HTTP != nil {
		workers.Go(func() { s.fail(front.Serve(ctx, s.HTTP, s.Routes)) })
	}
	if s.OnIndexBytes != nil {
		workers.Go(func() { reportIndex(ctx, s.core.store, s.OnIndexBytes) })
	}

	workers.Go(func() {
		if err := s.membership.checkTrust(ctx, union(s.Masters, remembered)); err != nil {
			s.fail(err)
		}
	})
	if err := s.membership.register(ctx, s.masters.find(ctx, remembered)); err != nil {
		s.fail(err)
	} else {
		workers.Go(func() { s.fail(s.syncer.run(ctx)) })
		workers.Go(func() { runClock(ctx, s.core, s.fail) })
		workers.Go(func() { s.probe.run(ctx) })
		workers.Go(func() { s.overload.run(ctx) })
		workers.Go(func() { s.scrubber.run(ctx) })
		workers.Go(func() { s.address.run(ctx) })
		workers.Go(func() { s.masters.follow(ctx, remembered, s.heartbeater.run) })
	}

	<-ctx.Done()
	rpc.Stop()
	s.exchanges.receivers.Wait()
	s.relay.running.Wait()
	workers.Wait()
	s.reader.Close()
	s.core.stop()
}

// leave ends a server that was asked to stop. The handover does not wait for the gateway to
// drain: when all of a chain's members stop, the leader keeps it full-length only if they ask
// at the same time. The server stays for the gateway's requests, which may need a replica that it could not hand over.
func (s *server) leave(ctx context.Context, front *gateway.Gateway) {
	defer s.fail(nil)
	var draining sync.WaitGroup
	draining.Go(func() { front.Drain(ctx) })
	s.membership.handOver(ctx)
	draining.Wait()
	front.HangUp(ctx)
}

// closeStore ends the reads too, some of which may wait for the store.
func (s *server) closeStore() error {
	err := s.core.store.Close()
	s.core.reads.wait()
	return err
}
