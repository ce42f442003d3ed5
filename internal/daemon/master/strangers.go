package master

import (
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/transport/wire"
)

// Raft's calls name no cluster. Another cluster may still count on a master at our address, and its
// leader would write its log over ours. A caller that has no seat here may also be one of ours that
// was added while we were away. So it is refused until it has been asked for its cluster.

const (
	maxCallers = 4 * maxMasters
	// A caller is asked again after askAgainAfter, and its answer counts for answerLasts.
	askAgainAfter = 250 * time.Millisecond
	answerLasts   = 10 * time.Second
)

var (
	errStranger = errors.New("this master belongs to another cluster")
	errUnknown  = errors.New("this master has yet to hear that the caller belongs to its cluster")
)

// callers is what is known of the masters that call, and have no seat. It is safe for concurrent use.
type callers struct {
	mu        sync.Mutex
	byAddress map[string]*caller
	closed    bool
	asking    sync.WaitGroup
}

type caller struct {
	cluster         string
	asked, answered time.Time
	busy            bool // it is being asked
}

// checkCaller never waits, so that a stranger cannot hold up our leader's calls.
func (t *transport) checkCaller(call raft.RPC) error {
	header, ours := call.Command.(raft.WithRPCHeader).GetRPCHeader(), t.master.folder.read().Cluster
	if ours == "" || len(header.Addr) == 0 || t.master.seats().has(raft.ServerID(header.ID)) {
		return nil
	}
	cs, address := &t.callers, string(header.Addr)
	cs.mu.Lock()
	defer cs.mu.Unlock()
	maps.DeleteFunc(cs.byAddress, func(_ string, c *caller) bool { return time.Since(c.asked) > answerLasts })
	c := cs.byAddress[address]
	if c == nil {
		if c = new(caller); len(cs.byAddress) >= maxCallers {
			return errUnknown
		}
		cs.byAddress[address] = c
	}
	if !c.busy && !cs.closed && time.Since(c.asked) > askAgainAfter {
		c.busy, c.asked = true, time.Now()
		cs.asking.Go(func() { t.identify(address, c) })
	}
	switch {
	case time.Since(c.answered) > answerLasts:
		return errUnknown
	case c.cluster != ours:
		return errStranger
	}
	return nil
}

func (t *transport) identify(address string, c *caller) {
	var cluster string
	if conn, err := wire.Dial(address, t.master.dialer.options...); err == nil {
		reply, _ := askOn(t.lane.ctx, conn, address) // nil if it is away
		cluster, _ = reply.GetCluster(), conn.Close()
	}
	if cluster != "" && cluster != t.master.folder.read().Cluster {
		t.complaints.Do(func() {
			t.master.log.Warn("refusing a master of another cluster: remove this address from that cluster's masters", "caller", address)
		})
	}
	t.callers.mu.Lock()
	defer t.callers.mu.Unlock()
	if c.busy = false; cluster != "" {
		c.cluster, c.answered = cluster, time.Now()
	}
}

func (cs *callers) close() {
	cs.mu.Lock()
	cs.closed = true
	cs.mu.Unlock()
	cs.asking.Wait()
}
