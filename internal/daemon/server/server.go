package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/volume"
)

// Config describes one server. Zero sizes and periods mean the defaults.
type Config struct {
	Dir       string
	Listen    string
	Advertise string // where others reach it, if not at Listen
	Zone      string
	Masters   []string
	HTTP      net.Listener   // from gateway.Listen, or nil; Run closes it
	Routes    *http.ServeMux // served there too, with the server's own added; may be nil

	Identity *security.Identity // nil leaves every link open

	MemoryBytes  int64
	ReserveBytes int64         // with less free disk space, updates that take space are refused
	ScrubEvery   time.Duration // how often each replica is read back and checked
	Logger       *slog.Logger

	OnIndexBytes func(int64) // hears every few seconds how much memory the index takes; may be nil
}

// DefaultMemoryBytes is the default of Config.MemoryBytes.
const DefaultMemoryBytes = 512 << 20

const defaultScrubEvery = 24 * time.Hour

func (c *Config) check() error {
	switch {
	case c.Dir == "":
		return errors.New("a server needs a data folder")
	case len(c.Masters) == 0:
		return errors.New("a server needs the address of a master")
	case c.Identity != nil && c.Identity.Role() != security.Node:
		return fmt.Errorf("a server needs a certificate with the role node, not %s", c.Identity.Role())
	case c.MemoryBytes < 0 || c.ReserveBytes < 0 || c.ScrubEvery < 0:
		return errors.New("the memory, the reserve and the scrub period must not be negative")
	}
	for _, address := range append([]string{c.Listen, cmp.Or(c.Advertise, c.Listen)}, c.Masters...) {
		if err := wire.CheckAddress(address); err != nil {
			return err
		}
	}
	return nil
}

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
	s := newCore(c, store, fail)
	defer func() { err = errors.Join(err, s.closeStore()) }()
	front := gateway.New(gateway.Config{
		Masters: slices.Concat(c.Masters, remembered), MemoryBytes: c.MemoryBytes, Identity: c.Identity, Logger: c.Logger,
	})
	defer front.Close()
	defer context.AfterFunc(ctx, func() { s.leave(running, front) })()
	s.run(running, listener, front, remembered)
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(running)
}

// run returns once ctx has ended and nothing uses the store any more.
func (s *core) run(ctx context.Context, listener net.Listener, front *gateway.Gateway, remembered []string) {
	workers := syncutil.NewStopper()
	s.links.connect = s.dial
	rpc := s.newServer(front)
	workers.RunWorker(func() { s.fail(rpc.Serve(listener)) })
	if s.HTTP != nil {
		workers.RunWorker(func() { s.fail(front.Serve(ctx, s.HTTP, s.Routes)) })
	}

	if s.OnIndexBytes != nil {
		workers.RunWorker(func() { s.reportIndex(ctx) })
	}
	workers.RunWorker(func() { s.checkTrust(ctx, union(s.Masters, remembered)) })
	if err := s.register(ctx, s.findMasters(ctx, remembered)); err != nil {
		s.fail(err)
	} else {
		workers.RunWorker(func() { s.runSyncs(ctx) })
		workers.RunWorker(func() { s.runClock(ctx) })
		workers.RunWorker(func() { s.runRelief(ctx) })
		workers.RunWorker(func() { s.runScrub(ctx) })
		workers.RunWorker(func() { s.checkAddress(ctx) })
		workers.RunWorker(func() { s.followMasters(ctx, remembered) })
	}

	<-ctx.Done()
	rpc.Stop()
	s.readers.Wait()
	workers.Stop()
	s.stopReads()
	s.links.close()
}

// closeStore ends the reads too, some of which may wait for the store.
func (s *core) closeStore() error {
	err := s.store.Close()
	s.diskReads.running.Wait()
	return err
}

// limits scales the node's queues to the memory budget.
func (c *Config) limits() chain.Limits {
	const floor = 1 << 20
	limits := chain.DefaultLimits()
	scale := float64(c.MemoryBytes) / DefaultMemoryBytes
	for _, bytes := range []*int{&limits.SentBytes, &limits.HeldBytes, &limits.BacklogBytes, &limits.AgendaBytes} {
		*bytes = max(floor, int(float64(*bytes)*scale))
	}
	limits.ChunkObjects *= 4 // small objects then fill most of ChunkBytes
	limits.Names = int(float64(limits.Names) * scale)
	return limits
}
