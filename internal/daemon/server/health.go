package server

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
)

const (
	stallAfter     = time.Second     // a sync that takes longer is a hung disk
	readStallAfter = 5 * time.Second // a read shares the device with many others, and may be of 8 MiB
	selfCallEvery  = time.Second
)

// stalled reports whether the disk hangs. It does not need the mutex.
func (s *core) stalled() bool {
	return s.store.Stalled(stallAfter) || s.diskReads.timer.longest(time.Since(s.meter.began)) > readStallAfter
}

// readTimer knows how long the reads under way have taken. Its times count from the meter's start.
type readTimer struct {
	mu      sync.Mutex
	running map[*atomic.Int64]struct{} // when each reader began its present read
}

func (t *readTimer) add(began *atomic.Int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.running == nil {
		t.running = map[*atomic.Int64]struct{}{}
	}
	t.running[began] = struct{}{}
}

func (t *readTimer) remove(began *atomic.Int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.running, began)
}

func (t *readTimer) longest(now time.Duration) (longest time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for began := range t.running {
		longest = max(longest, now-time.Duration(began.Load()))
	}
	return longest
}

// reach says whether the advertised address is known to lead to this server.
type reach struct{ proven, failed atomic.Bool }

// doubtful is not true just because the server cannot call itself: some networks do not turn a call round.
func (r *reach) doubtful() bool { return r.failed.Load() && !r.proven.Load() }

// checkAddress calls the advertised address until someone has reached this server.
func (s *core) checkAddress(ctx context.Context) {
	for tries := 0; !s.reach.proven.Load(); tries++ {
		err := s.callSelf(ctx)
		if tries == 1 && err != nil && ctx.Err() == nil { // the first may fail just because all is starting
			s.reach.failed.Store(true)
			s.Logger.Warn("this server cannot reach itself: check --advertise", "address", s.Advertise, "error", err)
		}
		if err != nil && !wait.Sleep(ctx, selfCallEvery) {
			return
		}
		if err == nil && !s.reach.proven.Load() { // a twin has answered
			return
		}
	}
}

func (s *core) callSelf(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, registerTimeout)
	defer cancel()
	conn, err := s.dial(s.Advertise)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	stream, err := peerpb.NewPeerClient(conn).Link(ctx)
	if err != nil {
		return err
	}
	self := uint32(s.node.Server)
	_ = stream.Send(&peerpb.Frame{Greeting: &peerpb.Greeting{Protocol: peerpb.Protocol, Cluster: s.store.Identity().Cluster, From: self, To: self}})
	_, err = stream.CloseAndRecv() // which has the reason if Send failed
	return err
}
