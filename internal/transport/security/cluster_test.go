package security_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/placement"
)

const testTimeout = time.Minute

var quiet = slog.New(slog.DiscardHandler)

// cluster is a master and a chain of two servers, in this process.
type cluster struct {
	certs, foreign      string // folders of its own CA, and of another
	master, server, web string
}

func TestASecureCluster(t *testing.T) {
	c := startCluster(t)
	t.Run("roles", c.testRoles)
	t.Run("mismatches", c.testMismatches)
	t.Run("joining", c.testJoining)
	t.Run("gRPC", c.testGRPC)
	t.Run("HTTP", c.testHTTP)
	t.Run("expiry", c.testExpiry)
	t.Run("new CA", c.testNewAuthority) // last: it locks the old one out
}

func startCluster(t *testing.T) *cluster {
	ports, err := local.ReservePorts(3)
	check(t, err)
	t.Cleanup(ports.Release)
	address := func(i int) string { return fmt.Sprint("127.0.0.1:", ports.First+i) }
	web, err := gateway.Listen("127.0.0.1:0")
	check(t, err)
	c := &cluster{certs: t.TempDir(), foreign: t.TempDir(), master: address(0), server: address(1), web: web.Addr().String()}
	check(t, authority.Init(c.certs, []string{"127.0.0.1"}, time.Hour))
	check(t, authority.Init(c.foreign, []string{"127.0.0.1"}, time.Hour))

	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.MinReplicas, settings.ExpectServers = 2, 2, 2, 2
	masterConfig := master.Config{Dir: t.TempDir(), Listen: c.master, Settings: settings, Identity: identity(t, c.certs, "node")}
	first, second := c.serverConfig(t, identity(t, c.certs, "node")), c.serverConfig(t, identity(t, c.certs, "node"))
	first.Listen, first.HTTP, first.Routes, second.Listen = c.server, web, http.NewServeMux(), address(2)
	first.Routes.HandleFunc("/", func(http.ResponseWriter, *http.Request) {})

	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	report := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}
	running.Go(func() { report(master.Run(t.Context(), masterConfig)) })
	running.Go(func() { report(server.Run(t.Context(), first)) })
	running.Go(func() { report(server.Run(t.Context(), second)) })
	await.Success(t, func() error { return c.put(t, as(c.certs, "write")) })
	return c
}

func (c *cluster) serverConfig(t *testing.T, id *security.Identity) server.Config {
	return server.Config{
		Dir: t.TempDir(), Listen: "127.0.0.1:0", Masters: []string{c.master},
		MemoryBytes: 64 << 20, ReserveBytes: 64 << 20, Identity: id, Logger: quiet,
	}
}

func as(dir, name string) client.Option {
	return client.WithCertificate(filepath.Join(dir, name+".pem"))
}

func identity(t *testing.T, dir, name string) *security.Identity {
	id, err := security.Load(dir, name, nil)
	check(t, err)
	return id
}

// standard is what a program that knows nothing of Catena would use. An empty pair shows no certificate.
func standard(t *testing.T, trusted, pair string) *tls.Config {
	bundle, err := os.ReadFile(filepath.Join(trusted, "ca.crt"))
	check(t, err)
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AppendCertsFromPEM(bundle)
	if pair != "" {
		certificate, err := tls.LoadX509KeyPair(pair, pair)
		check(t, err)
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil }
	}
	return config
}

func (c *cluster) dial(t *testing.T, option client.Option) (*client.Client, error) {
	store, err := client.Dial(testContext(t), []string{c.master}, option)
	if err == nil {
		t.Cleanup(func() { check(t, store.Close()) })
	}
	return store, err
}

// put sets the object "id" to "value", over new connections.
func (c *cluster) put(t *testing.T, option client.Option) error {
	store, err := c.dial(t, option)
	if err == nil {
		_, err = store.Put(testContext(t), "id", []byte("value"))
	}
	return err
}

// request returns the status and the body of the reply, or the error.
func (c *cluster) request(t *testing.T, config *tls.Config, method, path string) string {
	scheme := "https://"
	if config == nil {
		scheme = "http://"
	}
	r, err := http.NewRequestWithContext(testContext(t), method, scheme+c.web+path, nil)
	check(t, err)
	reply, err := (&http.Transport{TLSClientConfig: config, DisableKeepAlives: true}).RoundTrip(r)
	if err != nil {
		return err.Error()
	}
	defer reply.Body.Close() //nolint:errcheck // only read
	body, _ := io.ReadAll(reply.Body)
	return fmt.Sprint(reply.StatusCode, " ", string(body))
}

func testContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	t.Cleanup(cancel)
	return ctx
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}
