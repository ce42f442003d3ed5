package server

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

// busyCluster has one volume on all of its servers, and an HTTP put that awaits its body at the first.
type busyCluster struct {
	t       *testing.T
	ctx     context.Context
	master  string
	stops   []context.CancelFunc
	servers sync.WaitGroup
	put     net.Conn
	replies *bufio.Reader

	handedOver wait.Signal // by the first server
}

func startBusyCluster(t *testing.T, servers int) *busyCluster {
	ports, err := local.ReservePorts(1)
	must(t, err)
	t.Cleanup(ports.Release)
	web, err := gateway.Listen("127.0.0.1:0")
	must(t, err)
	b := &busyCluster{t: t, master: fmt.Sprint("127.0.0.1:", ports.First)}
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers = 1, servers, servers
	var configs []Config
	for range servers {
		configs = append(configs, quiet(t, b.master))
	}
	masterConfig := master.Config{Dir: t.TempDir(), Listen: b.master, Settings: settings, Logger: configs[0].Logger}
	b.handedOver = wait.NewSignal()
	configs[0].HTTP, configs[0].Logger = web, slog.New(slog.NewTextHandler(lineSignal(b.handedOver), nil))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	var leading sync.WaitGroup
	t.Cleanup(func() { cancel(); leading.Wait(); b.servers.Wait() })
	report := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}
	leading.Go(func() { report(master.Run(ctx, masterConfig)) })
	for _, c := range configs {
		ctx, stop := context.WithCancel(ctx)
		b.stops = append(b.stops, stop)
		b.servers.Go(func() { report(Run(ctx, c)) })
	}
	b.ctx = ctx
	_, err = b.dial().Put(ctx, "x", nil)
	must(t, err)

	b.put, err = net.Dial("tcp", web.Addr().String())
	must(t, err)
	t.Cleanup(func() { must(t, b.put.Close()) })
	b.replies = bufio.NewReader(b.put)
	b.send("PUT /v1/objects/x HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5\r\nExpect: 100-continue\r\n\r\n", 100)
	return b
}

func (b *busyCluster) dial() *client.Client {
	for {
		if c, err := client.Dial(b.ctx, []string{b.master}); err == nil {
			b.t.Cleanup(func() { must(b.t, c.Close()) })
			return c
		} else if !wait.Sleep(b.ctx, 10*time.Millisecond) { // the master may not be listening yet
			b.t.Fatal(err)
		}
	}
}

func (b *busyCluster) send(text string, want int) {
	b.t.Helper()
	_, err := fmt.Fprint(b.put, text)
	must(b.t, err)
	reply, err := http.ReadResponse(b.replies, nil)
	must(b.t, err)
	if must(b.t, reply.Body.Close()); reply.StatusCode != want {
		b.t.Fatalf("got %s, want %d", reply.Status, want)
	}
}

func (b *busyCluster) awaitHandover() {
	b.t.Helper()
	if !b.handedOver.Wait(b.ctx) {
		b.t.Fatal("the server has not handed over")
	}
}

func TestServersThatStopTogetherLeaveTheirChainsFullLengthWhileOneIsBusy(t *testing.T) {
	t.Parallel()
	b := startBusyCluster(t, 3)
	for _, stop := range b.stops {
		stop()
	}
	b.awaitHandover()
	must(t, b.put.(*net.TCPConn).CloseWrite()) // or the first server would wait out its drain
	b.servers.Wait()
	if chain := b.dial().Locate("x").Chain; len(chain) != 3 {
		t.Errorf("the chain is %v", chain)
	}
}

func TestARequestFinishesAfterItsServerHasHandedOver(t *testing.T) {
	t.Parallel()
	for _, servers := range []int{1, 2} {
		b := startBusyCluster(t, servers)
		b.stops[0]()
		b.awaitHandover()
		b.send("value", 200)
	}
}

// lineSignal is a log that raises its signal at the handover.
type lineSignal wait.Signal

func (s lineSignal) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("roles handed back")) {
		wait.Signal(s).Raise()
	}
	return len(line), nil
}
