package chaos

import (
	"io"
	"net"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/await"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// rig is node "b" behind its proxy.
type rig struct {
	*network
	t        *testing.T
	listener net.Listener
	address  string
	owners   chan node // takes the name of each new connection
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, owners: make(chan node)}
	r.network = newNetwork(func(int, int) node { return <-r.owners })
	t.Cleanup(r.close)
	var err error
	r.listener, err = net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = r.listener.Close() })
	r.address, err = r.proxy("b", r.listener.Addr().String())
	must(t, err)
	return r
}

// connect returns both ends of a connection from a node to b.
func (r *rig) connect(from node) (near, far net.Conn) {
	near, err := net.Dial("tcp", r.address)
	must(r.t, err)
	far, err = r.listener.Accept()
	must(r.t, err)
	r.owners <- from
	for _, conn := range []net.Conn{near, far} {
		must(r.t, conn.SetDeadline(time.Now().Add(time.Minute)))
		r.t.Cleanup(func() { _ = conn.Close() })
	}
	return near, far
}

func send(t *testing.T, conn net.Conn) {
	t.Helper()
	_, err := conn.Write([]byte{1})
	must(t, err)
}

func receive(conn net.Conn) error {
	_, err := io.ReadFull(conn, make([]byte, 1))
	return err
}

func TestABlackHoleDelaysOnePairOneWay(t *testing.T) {
	r := newRig(t)
	a, fromA := r.connect("a")
	c, fromC := r.connect("c")
	hole := &cut{from: []node{"a"}, to: []node{"b"}, oneWay: true}
	heal := r.sever(hole)

	send(t, a)
	var arrived atomic.Bool
	go func() { arrived.Store(receive(fromA) == nil) }()
	await.True(t, "the cut to stop a connection", func() bool { return hole.stopped.Load() == 1 })
	for _, open := range [][2]net.Conn{{fromA, a}, {c, fromC}, {fromC, c}} {
		send(t, open[0])
		must(t, receive(open[1]))
	}
	if arrived.Load() {
		t.Fatal("a byte crossed the cut")
	}
	heal()
	await.True(t, "the byte to arrive late", arrived.Load)
}

func TestAResetLosesAReply(t *testing.T) {
	r := newRig(t)
	a, fromA := r.connect("a")
	defer r.sever(&cut{from: []node{"a"}, to: []node{"b"}, reset: true})()
	send(t, fromA)
	if err := receive(a); err == nil || os.IsTimeout(err) {
		t.Errorf("the read ended with %v, want a broken connection", err)
	}
}

func TestTheDiallerIsFoundAndNotTheListener(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, listener.Close()) }()
	conn, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	from, to := port(conn.LocalAddr()), port(conn.RemoteAddr())

	// A child takes over the dialling end.
	socket, err := conn.(*net.TCPConn).File()
	must(t, err)
	child := exec.CommandContext(t.Context(), "sleep", "600")
	child.Stdin = socket
	must(t, child.Start())
	t.Cleanup(func() { _ = child.Wait() })
	must(t, socket.Close())
	must(t, conn.Close())
	accepted, err := listener.Accept()
	must(t, err)
	defer func() { must(t, accepted.Close()) }()

	for name, find := range map[string]finder{"sock_diag": askKernel, "lsof": askLsof} {
		t.Run(name, func(t *testing.T) {
			if _, err := exec.LookPath("lsof"); name == "lsof" && err != nil || name == "sock_diag" && runtime.GOOS != "linux" {
				t.Skip("this machine has no", name)
			}
			if got := find([]int{os.Getpid(), child.Process.Pid}, from, to); got != child.Process.Pid {
				t.Errorf("got pid %d, want the child's, %d", got, child.Process.Pid)
			}
			if got := find([]int{os.Getpid()}, from, to); got != 0 {
				t.Errorf("got pid %d for a stranger's connection", got)
			}
		})
	}
}
