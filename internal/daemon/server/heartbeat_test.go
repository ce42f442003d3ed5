package server

import (
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/volume"
)

type sentHeartbeats struct {
	peerpb.Control_PulseClient
	times chan time.Duration
}

func (s sentHeartbeats) Send(h *peerpb.Heartbeat) error {
	s.times <- time.Duration(h.SentNanos)
	return nil
}

func TestABusyServerRepeatsItsHeartbeatAndAStuckOneStops(t *testing.T) {
	t.Parallel()
	store, err := volume.Open(volume.Options{Dir: t.TempDir(), MemoryBytes: 1, ReserveBytes: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close() //nolint:errcheck // it holds nothing
	s := newServer(Config{}, store, nil)
	s.core.node = chain.NewNode(chain.Config{Store: store})

	// A machine that stalls for all of repeatLimit sees no repeat, so try until one comes.
	for range 20 {
		stream, next := sentHeartbeats{times: make(chan time.Duration, 100)}, make(chan *peerpb.Heartbeat)
		s.core.mu.Lock()
		go func() { next <- s.heartbeater.nextHeartbeat(stream, &peerpb.Heartbeat{}) }()
		time.Sleep(2 * repeatLimit)
		s.core.mu.Unlock()
		fresh, repeats := <-next, len(stream.times)
		if most := int(repeatLimit / heartbeatEvery); repeats > most {
			t.Fatalf("%d repeats, and the most is %d", repeats, most)
		}
		if repeats > 0 {
			if sent := <-stream.times; sent < heartbeatEvery || sent > time.Duration(fresh.SentNanos) {
				t.Errorf("a repeat left at %v, and the next heartbeat at %d ns", sent, fresh.SentNanos)
			}
			return
		}
	}
	t.Error("no heartbeat was repeated")
}
