package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/internal/test/virtual"
)

// world is a cluster, its clients, and the watch kept on them.
type world struct {
	virtual.Loop
	network
	shape
	random *rand.Rand
	trace  io.Writer

	raft     raft
	machines []*machine
	byID     []*machine // by ServerID; a wiped machine stands under its old ID too
	clients  []*client
	oracle   oracle

	ops     []history.Op
	reached map[string]int
	failure error

	rolledBack bool // some disk was replaced by an old copy

	besieged, healing bool
	roomAt            time.Duration // no disk is full from then on
	handovers         int
	atHandover        func()                           // may be nil
	intercept         func(*chain.Message) (drop bool) // sees what servers send each other; may be nil
}

func newWorld(s shape, random *rand.Rand, trace io.Writer) *world {
	w := &world{shape: s, random: random, trace: trace, reached: map[string]int{}, byID: []*machine{nil}}
	w.latency = time.Millisecond
	w.oracle = newOracle(w)
	w.startMasters()
	for range s.servers {
		w.addMachine()
	}
	return w
}

// run stops early if a check fails.
func (w *world) run(length time.Duration, until func() bool) bool {
	return w.failure != nil || w.Run(length, func() bool { return w.failure != nil || (until != nil && until()) })
}

func (w *world) fail(err error) {
	if w.failure == nil {
		w.failure = fmt.Errorf("at %v: %w", w.Now(), err)
		w.log(func() string { return "FAILED: " + err.Error() })
	}
}

// log takes a function so that a run with no trace formats nothing.
func (w *world) log(line func() string) {
	if w.trace != nil {
		_, _ = fmt.Fprintf(w.trace, "%9.4f  %s\n", w.Now().Seconds(), line()) // a trace is best effort
	}
}

// reach counts a rare path.
func (w *world) reach(path string, where func() string) {
	w.reached[path]++
	w.log(func() string { return where() + ": " + path })
}

func (w *world) handedOver() {
	w.handovers++
	if w.atHandover != nil {
		w.atHandover()
	}
}

func (w *world) chance(p float64) bool { return p > 0 && w.random.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(d) + 1))
}

// spread returns up to d, with short times far likelier than upTo makes them.
func (w *world) spread(d time.Duration) time.Duration { return w.upTo(d >> w.random.IntN(8)) }

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
