package gateway_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

// runAlone starts a cluster of one server. Its stop begins with terminate, and has ended when wait returns.
func runAlone(t *testing.T) (web *site, conn *grpc.ClientConn, terminate func(), wait func() error) {
	ports, err := local.ReservePorts(2)
	must(t, err)
	t.Cleanup(ports.Release)
	masterAt, serverAt := fmt.Sprint("127.0.0.1:", ports.First), fmt.Sprint("127.0.0.1:", ports.First+1)
	listener, err := gateway.Listen("127.0.0.1:0")
	must(t, err)
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers = 1, 1, 1
	masterConfig := master.Config{Dir: t.TempDir(), Listen: masterAt, Settings: settings, Logger: quiet}
	serverConfig := server.Config{Dir: t.TempDir(), Listen: serverAt, Masters: []string{masterAt}, HTTP: listener, ReserveBytes: 64 << 20, Logger: quiet}

	ctx, terminate := context.WithCancel(t.Context())
	wait = sync.OnceValue(func() error { return server.Run(ctx, serverConfig) })
	var running sync.WaitGroup
	running.Go(func() { _ = wait() }) // the test asks again
	running.Go(func() {
		if err := master.Run(t.Context(), masterConfig); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)

	web = &site{t: t, address: listener.Addr().String(), client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: testTimeout}}
	await.True(t, "it takes updates", func() bool { return web.do("PUT", "ready", "").status == 200 })
	return web, stockClient(t, serverAt), terminate, wait
}

// callAwaitsItsRequest looks at the stacks, since a server shows nothing of a call whose request has not come.
func callAwaitsItsRequest() bool {
	var stacks strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1) // a Builder never fails
	return strings.Contains(stacks.String(), "gateway.(*Gateway).receive")
}

func TestAStopLetsRequestsFinishFirst(t *testing.T) {
	web, conn, terminate, wait := runAlone(t)
	objects, ctx := api.NewObjectsClient(conn), t.Context()
	watch, err := healthpb.NewHealthClient(conn).Watch(ctx, &healthpb.HealthCheckRequest{})
	must(t, err)
	awaitHealth := func(want healthpb.HealthCheckResponse_ServingStatus) {
		for got := (*healthpb.HealthCheckResponse)(nil); got.GetStatus() != want; {
			got, err = watch.Recv()
			must(t, err)
		}
	}
	awaitHealth(healthpb.HealthCheckResponse_SERVING)

	call, err := conn.NewStream(ctx, &grpc.StreamDesc{}, api.Objects_Put_FullMethodName)
	must(t, err)
	await.True(t, "the call has begun", callAwaitsItsRequest)
	put := web.begin("PUT", "b", length(5), expect)
	put.want(100)

	terminate()
	awaitHealth(healthpb.HealthCheckResponse_NOT_SERVING)
	await.True(t, "HTTP health fails", func() bool { return web.send("GET", "/healthz", nil).status == 503 })
	web.do("PUT", "late", "x").fails(503, "unavailable")
	refused(t, codes.Unavailable, "UNAVAILABLE")(objects.Put(ctx, &api.PutObjectRequest{Id: []byte("late")}))

	put.send("value")
	put.want(200)
	must(t, call.SendMsg(&api.PutObjectRequest{Id: []byte("a")}))
	must(t, call.RecvMsg(new(api.PutObjectReply)))
	refused(t, codes.Unavailable, "UNAVAILABLE")(watch.Recv())
	must(t, wait())
}

func TestAStopOutlastsNeitherAStalledRequestNorAStream(t *testing.T) {
	t.Parallel()
	web, conn, terminate, wait := runAlone(t)
	exchange, err := api.NewStoreClient(conn).Exchange(t.Context())
	must(t, err)
	_, err = api.NewObjectsClient(conn).Stat(t.Context(), &api.StatObjectRequest{Id: []byte("ready")})
	must(t, err)
	stalled := web.begin("PUT", "b", length(5), expect)
	stalled.want(100)

	terminate()
	must(t, wait())
	if rest, _ := io.ReadAll(stalled.replies); len(rest) > 0 { // a stop that waited for it would have sent 408
		t.Errorf("the stalled request got %q", rest)
	}
	if _, err := exchange.Recv(); err == nil {
		t.Error("the stream is still open")
	}
}

// A master has only Serve, whose context ends at the signal.
func TestServeDrainsWhenItsContextEnds(t *testing.T) {
	listener, err := gateway.Listen("127.0.0.1:0")
	must(t, err)
	front := gateway.New(gateway.Config{Masters: []string{masterAddress}, Timeout: testTimeout, Logger: quiet})
	defer front.Close()
	ctx, terminate := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- front.Serve(ctx, listener, nil) }()
	web := &site{t: t, address: listener.Addr().String(), client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	put := web.begin("PUT", fresh(), length(5), expect)
	put.want(100)

	terminate()
	await.True(t, "health fails", func() bool { return web.send("GET", "/healthz", nil).status == 503 })
	put.send("value")
	put.want(200)
	must(t, <-served)
}
