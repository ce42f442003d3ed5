package gateway_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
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
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

const testTimeout = 2 * time.Minute

var quiet = slog.New(slog.DiscardHandler)

// The tests share one master and one server, in this process.
var (
	masterAddress, serverAddress string
	store                        *client.Client
	serverRoutes                 = http.NewServeMux()
)

func TestMain(m *testing.M) {
	// Two of the parallel tests only wait, for seconds, and the rest should run meanwhile. A -parallel flag overrides this.
	_ = flag.Set("test.parallel", "4") // the flag exists, and the value is valid
	if err := withCluster(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func withCluster(m *testing.M) (err error) {
	dir, err := os.MkdirTemp("", "gateway")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	ports, err := local.ReservePorts(2)
	if err != nil {
		return err
	}
	defer ports.Release()
	masterAddress, serverAddress = fmt.Sprint("127.0.0.1:", ports.First), fmt.Sprint("127.0.0.1:", ports.First+1)
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers = 4, 1, 1

	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	var masterErr, serverErr error
	defer func() { stop(); running.Wait(); err = errors.Join(err, masterErr, serverErr) }()
	running.Go(func() {
		masterErr = master.Run(ctx, master.Config{Dir: filepath.Join(dir, "m"), Listen: masterAddress, Settings: settings, Logger: quiet})
	})
	running.Go(func() {
		serverErr = server.Run(ctx, server.Config{
			Dir: filepath.Join(dir, "s"), Listen: serverAddress, Masters: []string{masterAddress}, ReserveBytes: 64 << 20, Logger: quiet,
			Routes: serverRoutes,
		})
	})
	for deadline := time.Now().Add(testTimeout); store == nil; time.Sleep(10 * time.Millisecond) {
		if store, err = client.Dial(ctx, []string{masterAddress}, client.WithTimeout(testTimeout)); time.Now().After(deadline) {
			return err
		}
	}
	defer store.Close() //nolint:errcheck // it cannot fail
	if _, err := store.Put(ctx, "ready", nil); err != nil {
		return err
	}
	m.Run()
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fresh returns an ID that no other run of any test has.
func fresh() string { return fmt.Sprintf("%016x", rand.Uint64()) }

func noise(size int) string {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value) // never fails
	return string(value)
}

func seed(t *testing.T, value string) (id string, version client.Version) {
	t.Helper()
	id = fresh()
	version, err := store.Upload(t.Context(), id, strings.NewReader(value))
	must(t, err)
	return id, version
}

func wantAbsent(t *testing.T, id string) {
	t.Helper()
	if info, err := store.Stat(t.Context(), id); !errors.Is(err, client.ErrNotFound) {
		t.Errorf("found %+v, %v", info, err)
	}
}

// site is a gateway of one test's own, with a page at /.
type site struct {
	*gateway.Gateway
	t       *testing.T
	address string
	client  *http.Client
	dialer  net.Dialer
}

func newSite(t *testing.T, c gateway.Config) *site {
	if c.Masters == nil {
		c.Masters = []string{masterAddress}
	}
	if c.Timeout == 0 {
		c.Timeout = testTimeout
	}
	if c.Stall == 0 {
		c.Stall = testTimeout
	}
	c.Logger = quiet
	listener, err := gateway.Listen("127.0.0.1:0")
	must(t, err)
	s := &site{gateway.New(c), t, listener.Addr().String(), &http.Client{Transport: &http.Transport{}, Timeout: testTimeout}, net.Dialer{}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "a page") })
	served := make(chan error)
	go func() { served <- s.Serve(t.Context(), listener, routes) }()
	t.Cleanup(func() {
		s.client.CloseIdleConnections()
		must(t, <-served)
		await.True(t, "all memory is given back", s.Idle)
		s.Close()
	})
	return s
}

type reply struct {
	t      *testing.T
	status int
	header http.Header
	body   string
}

// send takes headers as "Name: value".
func (s *site) send(method, path string, body io.Reader, headers ...string) reply {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, "http://"+s.address+path, body)
	must(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if request.Header.Add(name, value); name == "Host" {
			request.Host = value
		}
	}
	response, err := s.client.Do(request)
	must(s.t, err)
	content, err := io.ReadAll(response.Body)
	must(s.t, errors.Join(err, response.Body.Close()))
	return reply{s.t, response.StatusCode, response.Header, string(content)}
}

func (s *site) do(method, id, body string, headers ...string) reply {
	s.t.Helper()
	return s.send(method, "/v1/objects/"+id, strings.NewReader(body), headers...)
}

func (r reply) is(status int, body string) reply {
	r.t.Helper()
	if r.status != status || r.body != body {
		r.t.Errorf("got %d %.200q, want %d %.200q", r.status, r.body, status, body)
	}
	return r
}

// stored returns the new ETag.
func (r reply) stored() string {
	r.t.Helper()
	tag := r.header.Get("ETag")
	r.is(200, `{"version":`+strings.Trim(tag, `"`)+"}\n")
	return tag
}

func (r reply) fails(status int, code string) reply {
	r.t.Helper()
	if r.status != status || !strings.HasPrefix(r.body, `{"code":"`+code+`","message":"`) || r.header.Get("Content-Type") != "application/json" {
		r.t.Errorf("got %d %.200q, want %d %s", r.status, r.body, status, code)
	}
	return r
}

func (r reply) has(headers ...string) {
	r.t.Helper()
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); r.header.Get(name) != value {
			r.t.Errorf("%s is %q, want %q", name, r.header.Get(name), value)
		}
	}
}
