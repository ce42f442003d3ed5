package sim

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/catenastore/catena/chain"
)

// fewestOps keeps a run that did next to nothing from passing.
const fewestOps = 40

// Result is what one run did.
type Result struct {
	Err        error
	Operations int
	Reached    map[string]int // how often each fault and each rare path occurred
}

// Run simulates one cluster under faults. If trace is not nil, it gets a line for each step.
func Run(seed uint64, trace io.Writer) (result Result) {
	random := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // it must repeat
	w := newWorld(randomShape(random), random, trace)
	w.net.latency = pick(random, 200*time.Microsecond, 2*time.Millisecond, 15*time.Millisecond)
	w.log(func() string { return fmt.Sprintf("seed %d: %+v", seed, w.shape) })
	defer func() {
		if broken := recover(); broken != nil {
			w.fail(fmt.Errorf("panic: %v\n%s", broken, debug.Stack()))
		}
		result = Result{Err: w.failure, Operations: len(w.ops), Reached: w.reached}
	}()

	w.awaitHealth("the first chains", func() {})
	load := w.newWorkload()
	load.start()
	w.run(500*time.Millisecond, nil)
	if w.watchService(); w.chance(0.2) {
		(&lastingTrial{world: w}).try()
	}
	w.injectFaults()
	w.heal(load)
	if errors.Is(w.failure, errNoWitness) {
		w.reached["run cut short: "+errNoWitness.Error()]++
		w.failure = nil
	} else if len(w.ops) < fewestOps {
		w.fail(fmt.Errorf("too little traffic: %d operations", len(w.ops)))
	}
	// A wrong copy fails its digest and starts again, so only this count shows that there was one.
	// A rolled-back disk is an excuse, since it may hold other objects than its position says.
	if w.reached[string(chain.EventCopyMismatch)] > 0 && !w.rolledBack {
		w.fail(errors.New("copies: a joiner's objects came out different from the tail's"))
	}
	if w.failure == nil {
		load.check()
	}
	return result
}
