package chaos

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
)

const (
	relayBytes  = 32 << 10
	acceptPause = 50 * time.Millisecond // gives a shortage of file descriptors time to pass
	// A connection that lasts is named ahead of need, so that a cut does not wait for all of them at once.
	nameAfter = 200 * time.Millisecond
)

// proxy returns an address that leads through the network to the node that listens at target.
func (n *network) proxy(name node, target string) (string, error) {
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return "", fmt.Errorf("make a proxy for %s: %w", name, err)
	}
	context.AfterFunc(n.ctx, func() { _ = listener.Close() })
	n.workers.Go(func() {
		for {
			if conn, err := listener.AcceptTCP(); err == nil {
				n.workers.Go(func() { n.relay(conn, name, target) })
			} else if !wait.Sleep(n.ctx, acceptPause) {
				return
			}
		}
	})
	return listener.Addr().String(), nil
}

// relay serves one connection, until either end closes it or a cut resets it.
func (n *network) relay(near *net.TCPConn, name node, target string) {
	ctx, hangUp := context.WithCancel(n.ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = near.Close() })
	far, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = far.Close() })

	odd, names := n.dials.Add(1)%2 == 1, []node{name}
	listener := func() []node { return names }
	dialler := sync.OnceValue(func() []node {
		who := n.identify(port(near.RemoteAddr()), port(near.LocalAddr()))
		if who == callers && odd {
			return []node{callers, someCallers}
		}
		return []node{who}
	})
	defer time.AfterFunc(nameAfter, func() { dialler() }).Stop()
	n.workers.Go(func() {
		defer hangUp()
		pump(near, far, func() bool { return n.pass(ctx, listener, dialler) })
	})
	pump(far, near, func() bool { return n.pass(ctx, dialler, listener) })
}

// pump copies what may pass. The end of the stream has to pass too: a cut hides a death.
func pump(to, from net.Conn, pass func() bool) {
	buffer := make([]byte, relayBytes)
	for {
		size, err := from.Read(buffer)
		if !pass() || err != nil {
			return
		}
		if _, err := to.Write(buffer[:size]); err != nil {
			return
		}
	}
}

func port(address net.Addr) int { return address.(*net.TCPAddr).Port }
