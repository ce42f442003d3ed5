package server

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
)

const selfCallEvery = time.Second

// addressCheck finds out whether the advertised address leads to this server. Heartbeats tell the leader if it may not.
type addressCheck struct {
	core    *core
	address string
	dial    dialFunc

	reached        atomic.Bool // by a client, a peer or the server itself
	selfCallFailed atomic.Bool
}

// noteReached is called for every batch of requests, so it writes only the first time.
func (a *addressCheck) noteReached() {
	if !a.reached.Load() {
		a.reached.Store(true)
	}
}

// suspect reports whether the address is likely to be wrong. A failed call to itself is
// not enough once others have reached the server, since some networks do not route such a call.
func (a *addressCheck) suspect() bool { return a.selfCallFailed.Load() && !a.reached.Load() }

// run calls the advertised address until someone has reached this server.
func (a *addressCheck) run(ctx context.Context) {
	for tries := 0; !a.reached.Load(); tries++ {
		err := a.callSelf(ctx)
		if tries == 1 && err != nil && ctx.Err() == nil { // the first may fail just because all is starting
			a.selfCallFailed.Store(true)
			a.core.log.Warn("this server cannot reach itself: check --advertise", "address", a.address, "error", err)
		}
		if err != nil && !wait.Sleep(ctx, selfCallEvery) {
			return
		}
		if err == nil && !a.reached.Load() { // another process with this server's ID has answered
			return
		}
	}
}

// callSelf opens a link from this server to itself.
func (a *addressCheck) callSelf(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, registerTimeout)
	defer cancel()
	conn, err := a.dial(a.address)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	stream, err := peerpb.NewPeerClient(conn).Link(ctx)
	if err != nil {
		return err
	}
	self := uint32(a.core.id)
	_ = stream.Send(&peerpb.Frame{Greeting: &peerpb.Greeting{Protocol: peerpb.Protocol, Cluster: a.core.store.Identity().Cluster, From: self, To: self}})
	_, err = stream.CloseAndRecv() // which has the reason if Send failed
	return err
}
