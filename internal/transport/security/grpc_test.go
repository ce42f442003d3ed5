package security

import (
	"context"
	"net"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

func TestMethodsAreDeniedUnlessThePolicyAllows(t *testing.T) {
	dir := newFolder(t)
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	policy := Policy{healthpb.Health_Check_FullMethodName: Write, healthpb.Health_Watch_FullMethodName: Node}
	server := grpc.NewServer(load(t, dir, Node).ServerOptions(policy)...)
	healthpb.RegisterHealthServer(server, health.NewServer())
	go server.Serve(socket) //nolint:errcheck // it ends with Stop
	defer server.Stop()

	const ok, denied, away = codes.OK, codes.PermissionDenied, codes.Unavailable
	for role, want := range map[Role][3]codes.Code{
		"":    {away, away, away},
		Read:  {denied, denied, denied},
		Write: {ok, denied, denied},
		Admin: {ok, denied, denied},
		Node:  {ok, ok, denied},
	} {
		options := []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
		if role != "" {
			options = load(t, dir, role).DialOptions()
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
	if Node.Allows("") || Role("").Allows(Read) {
		t.Error("an unknown role allows, or is allowed")
	}
}
