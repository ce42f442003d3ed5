package sim

import (
	"io"
	"math/rand/v2"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/internal/test/virtual"
)

// world is one simulated cluster, with its clients and the oracle that checks them.
type world struct {
	virtual.Loop
	shape
	dice
	journal

	net      network
	raft     raft
	machines []*machine
	byID     []*machine // by ServerID; a wiped machine stands under its old ID too
	clients  []*client
	oracle   oracle

	rolledBack bool          // some disk was replaced by an old copy
	healing    bool          // no more faults are injected
	roomAt     time.Duration // no disk is full from then on

	handovers  int
	atHandover func()                           // may be nil
	intercept  func(*chain.Message) (drop bool) // sees what servers send each other; may be nil

	ops []history.Op // every call that has ended, for the check of linearizability
}

// newWorld starts the masters and the servers. No time has passed, so there are no chains yet.
func newWorld(s shape, random *rand.Rand, trace io.Writer) *world {
	w := &world{shape: s, dice: dice{random}, byID: []*machine{nil}}
	w.journal = journal{clock: &w.Loop, trace: trace, reached: map[string]int{}}
	w.net = network{dice: w.dice, clock: &w.Loop, latency: time.Millisecond}
	w.oracle = newOracle(w)
	w.raft = raft{world: w}
	w.raft.start()
	for range s.servers {
		w.addMachine()
	}
	return w
}

// run lets time pass, and reports whether it stopped early: because until, which may be nil, came true, or because a check failed.
func (w *world) run(length time.Duration, until func() bool) bool {
	return w.failure != nil || w.Run(length, func() bool { return w.failure != nil || (until != nil && until()) })
}

func (w *world) handedOver() {
	w.handovers++
	if w.atHandover != nil {
		w.atHandover()
	}
}
