package access

import (
	"context"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestMethodsAreDeniedUnlessThePolicyAllows(t *testing.T) {
	dir := t.TempDir()
	must(t, authority.Init(dir, nil, time.Hour))
	load := func(role security.Role) *security.Identity {
		id, err := security.Load(dir, string(role), nil)
		must(t, err)
		return id
	}
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	policy := Policy{healthpb.Health_Check_FullMethodName: security.Write, healthpb.Health_Watch_FullMethodName: security.Node}
	server := grpc.NewServer(ServerOptions(load(security.Node), policy)...)
	healthpb.RegisterHealthServer(server, health.NewServer())
	go server.Serve(socket) //nolint:errcheck // it ends with Stop
	defer server.Stop()

	const ok, denied, away = codes.OK, codes.PermissionDenied, codes.Unavailable
	for role, want := range map[security.Role][3]codes.Code{
		"":             {away, away, away},
		security.Read:  {denied, denied, denied},
		security.Write: {ok, denied, denied},
		security.Admin: {ok, denied, denied},
		security.Node:  {ok, ok, denied},
	} {
		options := []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
		if role != "" {
			options = load(role).DialOptions()
		}
		conn, err := grpc.NewClient("passthrough:///"+socket.Addr().String(), append(options, grpc.WithNoProxy())...)
		must(t, err)
		client := healthpb.NewHealthClient(conn)
		_, unary := client.Check(t.Context(), &healthpb.HealthCheckRequest{})
		watch, stream := client.Watch(t.Context(), &healthpb.HealthCheckRequest{})
		if stream == nil {
			_, stream = watch.Recv()
		}
		_, unlisted := client.List(t.Context(), &healthpb.HealthListRequest{})
		if got := [3]codes.Code{status.Code(unary), status.Code(stream), status.Code(unlisted)}; got != want {
			t.Errorf("role %q: got %v, want %v", role, got, want)
		}
		must(t, conn.Close())
	}

	if err := policy.authorize(context.Background(), healthpb.Health_Check_FullMethodName); status.Code(err) != codes.Unauthenticated {
		t.Errorf("with no TLS: %v", err)
	}
	if security.Node.Allows("") || security.Role("").Allows(security.Read) {
		t.Error("an unknown role allows, or is allowed")
	}
}
