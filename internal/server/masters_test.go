package server

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/volume"
)

// namingMaster names some masters to its watchers, and counts the open pulses.
type namingMaster struct {
	api.UnimplementedMasterServer
	peerpb.UnimplementedControlServer
	address string
	named   *atomic.Pointer[[]string]
	pulses  atomic.Int32
	stop    func()
}

func startNamingMaster(t *testing.T, named *atomic.Pointer[[]string]) *namingMaster {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	rpc := wire.NewServer()
	m := &namingMaster{address: socket.Addr().String(), named: named, stop: rpc.Stop}
	api.RegisterMasterServer(rpc, m)
	peerpb.RegisterControlServer(rpc, m)
	go rpc.Serve(socket) //nolint:errcheck // it ends with Stop
	t.Cleanup(rpc.Stop)
	return m
}

func (m *namingMaster) Watch(_ *api.WatchRequest, stream api.Master_WatchServer) (err error) {
	for err == nil && pause(stream.Context(), 10*time.Millisecond) {
		err = stream.Send(&api.WatchEvent{Masters: *m.named.Load()})
	}
	return err
}

func (m *namingMaster) Pulse(stream peerpb.Control_PulseServer) (err error) {
	m.pulses.Add(1)
	defer m.pulses.Add(-1)
	for err == nil {
		if _, err = stream.Recv(); err == nil {
			err = stream.Send(&peerpb.Directive{})
		}
	}
	return err
}

func TestServerFollowsAndRemembersTheMasters(t *testing.T) {
	var named atomic.Pointer[[]string]
	first, second, third := startNamingMaster(t, &named), startNamingMaster(t, &named), startNamingMaster(t, &named)
	config := quiet(t, first.address)
	store, err := volume.Open(volume.Options{Dir: config.Dir, MemoryBytes: 24 << 20, ReserveBytes: config.ReserveBytes, Logger: config.Logger})
	must(t, err)
	defer func() { must(t, store.Close()) }()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	var following sync.WaitGroup
	defer func() { cancel(); following.Wait() }()
	await := func(what string, done func() bool) {
		for !done() {
			if !pause(ctx, 10*time.Millisecond) {
				t.Fatalf("never saw %s", what)
			}
		}
	}
	s := newCore(config, store, func(err error) { t.Error(err) })
	s.node = chain.NewNode(chain.Config{Server: 1, Store: store, Limits: chain.DefaultLimits()})

	named.Store(&[]string{second.address, "not an address"})
	following.Go(func() { s.followMasters(ctx, config.Masters, config.Masters) })
	await("the second master in the folder", func() bool { return slices.Equal(s.recallMasters(), []string{second.address}) })
	first.stop()
	await("a pulse to the second master", func() bool { return second.pulses.Load() == 1 })
	named.Store(&[]string{third.address})
	await("the pulse move", func() bool { return second.pulses.Load() == 0 && third.pulses.Load() == 1 })
	await("the third master in the folder", func() bool { return slices.Equal(s.recallMasters(), []string{third.address}) })

	restarted := newCore(config, store, nil)
	if restarted.findMasters(ctx); !slices.Contains(restarted.Masters, third.address) {
		t.Errorf("after a restart, the masters are %v", restarted.Masters)
	}
}
