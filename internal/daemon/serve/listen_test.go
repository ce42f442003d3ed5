package serve

import (
	"net"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// linkStore keeps its connections, as a server keeps those of its peers.
type linkStore struct{ echoStore }

func (s linkStore) Exchange(stream api.Store_ExchangeServer) error {
	Keep(stream.Context())
	return s.echoStore.Exchange(stream)
}

func TestAFloodOfConnectionsShutsNobodyOut(t *testing.T) {
	const descriptors, alone = 128, "CATENA_TEST_ALONE"
	if os.Getenv(alone) == "" { // the limit is the whole process's
		t.Setenv(alone, "1")
		if output, err := exec.CommandContext(t.Context(), os.Args[0], "-test.timeout=1m", "-test.run="+t.Name()).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		return
	}
	start := func(store api.StoreServer) string {
		var usual syscall.Rlimit
		must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &usual))
		must(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: descriptors, Max: usual.Max}))
		listener, err := Listen(t.Context(), "127.0.0.1:0")
		must(t, err)
		must(t, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &usual))
		server := NewServer()
		api.RegisterStoreServer(server, store)
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(server.Stop)
		return listener.Addr().String()
	}
	serves := func(stream api.Store_ExchangeClient) bool {
		_, err := echo(stream, []byte("x"))
		return err == nil
	}
	open, clients, peers := opener(t), start(echoStore{}), start(linkStore{})
	link := open(wire.Dial(peers))
	if !serves(link) {
		t.Fatal("the link does not work")
	}
	var flood []api.Store_ExchangeClient
	for range descriptors {
		stream := open(grpc.NewClient(clients, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy()))
		if flood = append(flood, stream); !serves(stream) {
			t.Fatalf("connection %d was shut out", len(flood))
		}
	}
	if !serves(link) || !serves(open(wire.Dial(peers))) {
		t.Error("a peer was shut out")
	}
	left := 0
	for _, stream := range flood {
		if serves(stream) {
			left++
		}
	}
	if left > descriptors/2 || left < descriptors/2*3/4 {
		t.Errorf("%d connections are left, with %d descriptors", left, descriptors)
	}
}

func TestTheHostWithTheMostConnectionsMakesRoom(t *testing.T) {
	const limit = 8
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer listener.Close() //nolint:errcheck // the test is over
	table := connections{open: map[ends]*connection{}}
	connect := func(host byte) *connection {
		out, err := net.DialTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}, listener.Addr().(*net.TCPAddr))
		if err != nil {
			t.Skipf("this system has only one loopback address: %v", err)
		}
		in, err := listener.AcceptTCP()
		must(t, err)
		t.Cleanup(func() { _, _ = out.Close(), in.Close() })
		if !table.add(in, limit) {
			t.Fatal("a connection was refused")
		}
		return &connection{TCPConn: in}
	}
	modest := connect(2)
	for range 4 * limit {
		must(t, connect(3).Close())
	}
	for range 4 * limit {
		connect(1)
	}
	if modest.closed() || len(table.open) != limit {
		t.Errorf("the modest host's connection is closed: %t; %d are open", modest.closed(), len(table.open))
	}
}
