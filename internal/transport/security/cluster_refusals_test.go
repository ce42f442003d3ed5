package security_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
)

func wantDenied(t *testing.T, err error, text string) {
	t.Helper()
	wantText(t, err, text)
	if !errors.Is(err, client.ErrDenied) || errors.Is(err, client.ErrOutcomeUnknown) || errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want ErrDenied, with a known outcome and no wait", err)
	}
}

func second[T any](_ T, err error) error { return err }

func (c *cluster) administer(t *testing.T, role string) *admin.Client {
	t.Helper()
	operator, err := admin.Dial(testContext(t), admin.Config{Masters: []string{c.master}, Certificate: filepath.Join(c.certs, role+".pem")})
	check(t, err)
	t.Cleanup(operator.Close)
	return operator
}

func (c *cluster) testRoles(t *testing.T) {
	ctx := testContext(t)
	for _, update := range []func(*client.Client) error{
		func(r *client.Client) error { return second(r.Put(ctx, "id", []byte("other"))) },
		func(r *client.Client) error { return second(r.Increment(ctx, "number", 1)) },
		func(r *client.Client) error {
			return second(r.Upload(ctx, "id", strings.NewReader(strings.Repeat("x", client.MaxValueBytes+1))))
		},
	} {
		reader, err := c.dial(t, as(c.certs, "read"))
		check(t, err)
		wantDenied(t, update(reader), "role write") // by the server
		wantDenied(t, update(reader), "role write") // from memory
		if value, _, err := reader.Get(ctx, "id"); err != nil || string(value) != "value" {
			t.Errorf("the reader got %q, %v", value, err)
		}
		await.Success(t, func() error {
			found, err := c.administer(t, "read").Verify(ctx, nil)
			if err == nil && (len(found.Problems) > 0 || found.Objects != 1) {
				return fmt.Errorf("the reader verified %+v", found)
			}
			return err
		})
	}

	check(t, c.put(t, client.WithTLS(standard(t, c.certs, filepath.Join(c.certs, "write.pem")))))
	writer := c.administer(t, "write")
	check(t, second(writer.Status(ctx)))
	wantDenied(t, second(writer.Configure(ctx, admin.SettingsChange{})), "role admin")
	wantDenied(t, second(writer.Drain(ctx, "s1")), "role admin")
	wantDenied(t, second(writer.Recover(ctx, nil, true)), "role admin")
	wantDenied(t, writer.RemoveMaster(ctx, c.master), "role admin")
	check(t, second(c.administer(t, "admin").Configure(ctx, admin.SettingsChange{})))
}

func (c *cluster) testMismatches(t *testing.T) {
	check(t, second(authority.Issue(c.certs, authority.Request{Name: "old", Role: security.Write, Lifetime: 1})))
	for text, option := range map[string]client.Option{
		"it uses TLS, and we have no certificate": client.WithCertificate(""),
		"it wants a certificate":                  client.WithTLS(standard(t, c.certs, "")),
		"it does not trust the CA":                client.WithTLS(standard(t, c.certs, filepath.Join(c.foreign, "admin.pem"))),
		"our certificate has expired":             client.WithTLS(standard(t, c.certs, filepath.Join(c.certs, "old.pem"))),
		"we do not trust its certificate":         as(c.foreign, "admin"),
	} {
		for range 10 { // the cause must not depend on who hangs up first
			wantDenied(t, c.put(t, option), text)
		}
	}
	wantText(t, c.put(t, as(c.certs, "old")), "expired")
	wantText(t, c.put(t, as(c.certs, "absent")), "no such file")

	socket, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	plain := serve.NewServer()
	defer plain.Stop()
	go plain.Serve(socket) //nolint:errcheck // Stop ends it
	wantDenied(t, (&cluster{master: socket.Addr().String()}).put(t, as(c.certs, "write")), "it does not use TLS")
}

func (c *cluster) testJoining(t *testing.T) {
	for text, id := range map[string]*security.Identity{
		"it uses TLS":                     nil,
		"we do not trust its certificate": identity(t, c.foreign, "node"),
		"with the role node, not admin":   identity(t, c.certs, "admin"),
	} {
		wantText(t, server.Run(testContext(t), c.serverConfig(t, id)), text)
	}
}

func (c *cluster) testGRPC(t *testing.T) {
	dial := func(name string) *grpc.ClientConn {
		conn, err := wire.Dial(c.server, identity(t, c.certs, name).DialOptions()...)
		check(t, err)
		t.Cleanup(func() { check(t, conn.Close()) })
		return conn
	}
	ctx, id := testContext(t), []byte("by gRPC")
	reader, writer := api.NewObjectsClient(dial("read")), api.NewObjectsClient(dial("write"))
	check(t, second(writer.Put(ctx, &api.PutObjectRequest{Id: id})))
	wantText(t, second(reader.Put(ctx, &api.PutObjectRequest{Id: id})), "role write")
	wantText(t, second(reader.Append(ctx, &api.AppendObjectRequest{Id: id})), "role write")
	wantText(t, second(reader.Increment(ctx, &api.IncrementObjectRequest{Id: id})), "role write")
	wantText(t, second(reader.Delete(ctx, &api.DeleteObjectRequest{Id: id})), "role write")
	check(t, second(reader.Get(ctx, &api.GetObjectRequest{Id: id})))
	check(t, second(healthpb.NewHealthClient(dial("read")).Check(ctx, &healthpb.HealthCheckRequest{})))

	link, err := peerpb.NewPeerClient(dial("admin")).Link(ctx)
	check(t, err)
	wantText(t, second(link.CloseAndRecv()), "role node")
}

func (c *cluster) testHTTP(t *testing.T) {
	for _, test := range []struct{ name, method, path, want string }{
		{"", "GET", "/healthz", "^200"},
		{"", "GET", "/v1/objects/id", "^403.*needs a client certificate"},
		{"", "GET", "/v1/objects", "^403"},
		{"", "GET", "/metrics", "^403"},
		{"", "GET", "/", "^403"},
		{"read", "GET", "/v1/objects/id", "^200 value"},
		{"read", "GET", "/metrics", "^200"},
		{"read", "PUT", "/v1/objects/id", "^403.*role write"},
		{"read", "POST", "/v1/objects/id?op=append", "^403.*role write"},
		{"read", "DELETE", "/v1/objects/id", "^403.*role write"},
		{"write", "PUT", "/v1/objects/web", "^20"},
		{"write", "POST", "/metrics", "^403.*role admin"},
		{"write", "GET", "/debug/pprof/", "^403.*role admin"},
		{"write", "GET", "/%64ebug/pprof/", "^403.*role admin"},
		{"admin", "GET", "/debug/pprof/", "^200"},
	} {
		var pair string
		if test.name != "" {
			pair = filepath.Join(c.certs, test.name+".pem")
		}
		if got := c.request(t, standard(t, c.certs, pair), test.method, test.path); !regexp.MustCompile(test.want).MatchString(got) {
			t.Errorf("%+v: got %s", test, got)
		}
	}
	if got := c.request(t, nil, "GET", "/v1/objects/id"); !strings.HasPrefix(got, "400") {
		t.Errorf("plain text got %s", got)
	}
	if got := c.request(t, standard(t, c.certs, filepath.Join(c.foreign, "admin.pem")), "GET", "/v1/objects/id"); !strings.Contains(got, "tcp") && !strings.Contains(got, "tls") {
		t.Errorf("another CA's certificate got %s, want no connection", got)
	}
}
