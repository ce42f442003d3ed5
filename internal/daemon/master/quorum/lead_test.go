package quorum

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/raftnet"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

// A panic that did not end the process would leave Raft leading with no planner.
func TestAPanicOfTheLeaderIsNotHeldUp(t *testing.T) {
	ctx, fail := context.WithCancelCause(t.Context())
	defer fail(nil)
	log := slog.New(slog.DiscardHandler)
	socket, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	self, port := socket.Addr().String(), raftnet.Share(socket, nil, log)
	defer port.Close()
	folder, err := storage.Open(storage.Options{Dir: t.TempDir(), Logger: log, Accept: func(storage.Record) error { return nil }, Fail: fail})
	if err != nil {
		t.Fatal(err)
	}
	defer folder.Close() //nolint:errcheck // the test has had its answer
	client := peers.NewClient(self, nil)
	defer client.Close()
	group := New(Config{
		Self: self, Settings: placement.DefaultSettings(), Folder: folder, Map: replicated.NewMap(), Port: port, Client: client,
		Timing: DefaultTiming(time.Second), Logger: log, Fail: fail,
	})
	defer group.Close()
	if err := group.Start(ctx); err != nil {
		t.Fatal(err)
	}
	defer group.Disconnect()

	panicked := make(chan bool, 1)
	go func() {
		defer func() { panicked <- recover() != nil }()
		group.Run(ctx, func(*Term) error { panic("a broken invariant") })
	}()
	await.True(t, "Run to end", func() bool { return len(panicked) > 0 })
	if !<-panicked {
		t.Errorf("Run returned: %v", context.Cause(ctx))
	}
}
