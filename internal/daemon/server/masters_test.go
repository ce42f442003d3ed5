package server

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
)

// namingMaster names some masters to its watchers, and counts the open streams of heartbeats.
type namingMaster struct {
	api.UnimplementedMasterServer
	peerpb.UnimplementedControlServer
	address    string
	named      *atomic.Pointer[[]string]
	heartbeats atomic.Int32
	stop       func()
}

func startNamingMaster(t *testing.T, named *atomic.Pointer[[]string]) *namingMaster {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	rpc := serve.NewServer()
	m := &namingMaster{address: socket.Addr().String(), named: named, stop: rpc.Stop}
	api.RegisterMasterServer(rpc, m)
	peerpb.RegisterControlServer(rpc, m)
	go rpc.Serve(socket) //nolint:errcheck // it ends with Stop
	t.Cleanup(rpc.Stop)
	return m
}

func (m *namingMaster) Watch(_ *api.WatchRequest, stream api.Master_WatchServer) (err error) {
	for err == nil && wait.Sleep(stream.Context(), 10*time.Millisecond) {
		err = stream.Send(&api.WatchEvent{Masters: *m.named.Load()})
	}
	return err
}

func (m *namingMaster) Pulse(stream peerpb.Control_PulseServer) (err error) {
	m.heartbeats.Add(1)
	defer m.heartbeats.Add(-1)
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
	s := newBareServer(t, quiet(t, first.address), 1, func(err error) { t.Error(err) })
	s.masters.set(s.Masters)
	ctx, cancel := context.WithCancel(t.Context())
	var following sync.WaitGroup
	defer func() { cancel(); following.Wait() }()
	recall := func() []string {
		masters, err := recallMasters(s.Dir, s.Logger)
		must(t, err)
		return masters
	}

	named.Store(&[]string{second.address, "not an address"})
	following.Go(func() { s.masters.follow(ctx, nil, s.heartbeater.run) })
	await.True(t, "the second master in the folder", func() bool { return slices.Equal(recall(), []string{second.address}) })
	first.stop()
	await.True(t, "heartbeats to the second master", func() bool { return second.heartbeats.Load() == 1 })
	named.Store(&[]string{third.address})
	await.True(t, "the heartbeats move", func() bool { return second.heartbeats.Load() == 0 && third.heartbeats.Load() == 1 })
	await.True(t, "the third master in the folder", func() bool { return slices.Equal(recall(), []string{third.address}) })

	if masters := s.masters.find(ctx, recall()); !slices.Contains(masters, third.address) {
		t.Errorf("after a restart, the masters are %v", masters)
	}
}

func TestTheMastersFileKeepsItsBytes(t *testing.T) {
	dir := t.TempDir()
	must(t, rememberMasters(dir, []string{"127.0.0.1:1", "[::1]:2"}))
	content, err := os.ReadFile(filepath.Join(dir, "masters"))
	if want := "catena masters, format 1\n127.0.0.1:1\n[::1]:2\n"; err != nil || string(content) != want {
		t.Errorf("got %q, %v, want %q", content, err, want)
	}
}

func TestANewerMastersFileIsRefusedAndADamagedOneIgnored(t *testing.T) {
	var log logBook
	config := quiet(t, "127.0.0.1:1")
	path := filepath.Join(config.Dir, mastersFile)
	for i, content := range []string{"", "catena mast", "catena masters, format 0\n127.0.0.1:1\n", "catena masters, format 1x\n127.0.0.1:1\n"} {
		must(t, os.WriteFile(path, []byte(content), 0o600))
		if masters, err := recallMasters(config.Dir, log.logger()); masters != nil || err != nil || log.count("unreadable") != i+1 {
			t.Errorf("%q gave %v, %v", content, masters, err)
		}
	}
	must(t, os.WriteFile(path, []byte("catena masters, format 2\n{}"), 0o600))
	if err := Run(t.Context(), config); err == nil || !strings.Contains(err.Error(), "has format 2, and this release reads format 1") {
		t.Errorf("got %v", err)
	}
}
