package sim

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/history"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	objects    = 16
	faultyTime = 10 * time.Second
	healLimit  = 5 * time.Minute // several of the master's longest backoffs
	checkLimit = time.Minute     // real time
	fewestOps  = 40
)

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
	w.latency = pick(random, 200*time.Microsecond, 2*time.Millisecond, 15*time.Millisecond)
	w.log(func() string { return fmt.Sprintf("seed %d: %+v", seed, w.shape) })
	defer func() {
		if broken := recover(); broken != nil {
			w.fail(fmt.Errorf("panic: %v\n%s", broken, debug.Stack()))
		}
		result = Result{Err: w.failure, Operations: len(w.ops), Reached: w.reached}
	}()

	load := w.startLoad()
	w.hurt()
	w.heal(load)
	if errors.Is(w.failure, errNoWitness) {
		w.reached["run cut short: "+errNoWitness.Error()]++
		w.failure = nil
	} else if len(w.ops) < fewestOps {
		w.fail(fmt.Errorf("too little traffic: %d operations", len(w.ops)))
	}
	if w.failure == nil {
		load.close()
		if err := history.Check(w.ops, checkLimit); err != nil {
			w.fail(fmt.Errorf("linearizability: %w", err))
		}
	}
	return result
}

// randomShape makes limits tiny in some runs, so that they are reached.
func randomShape(random *rand.Rand) shape {
	s := shape{settings: placement.DefaultSettings(), limits: chain.DefaultLimits(), timing: recovery.DefaultTiming(), drift: true}
	set := &s.settings
	set.Volumes, set.Replicas = pick(random, 1, 1, 2, 4), pick(random, 1, 2, 2, 3, 3, 3, 3, 4)
	set.MinReplicas = min(set.Replicas, pick(random, 1, 1, 1, 2))
	s.servers = set.Replicas + random.IntN(3)
	set.ExpectServers, set.Seed = s.servers, random.Uint64()
	set.Strategy = pick(random, placement.Ring, placement.RndSeq, placement.RndPar)
	set.Reads = pick(random, placement.ReadTail, placement.ReadAny)
	set.RepairAfter = pick(random, 0, time.Second, 5*time.Second)
	set.RecoveryRate = pick[int64](random, 0, 500, 5000)
	s.syncTime = pick(random, time.Millisecond, 10*time.Millisecond, 40*time.Millisecond)
	s.timing.Grace = pick(random, time.Second, s.timing.Grace)
	s.timing.Era = pick(random, 500*time.Millisecond, time.Minute)
	// Quicker suspicion than the leases allow for leaves safety to the wait for them alone.
	s.timing.Lease = pick(random, s.timing.Lease, 2*time.Second)
	s.limits.LedgerEras = pick[placement.Era](random, 2, 10)
	s.limits.ChunkObjects = pick(random, 1, 3, 512)
	if random.IntN(4) == 0 {
		s.limits.SentBytes, s.limits.BacklogBytes, s.limits.ChunkBytes = 300, 200, 200
	}
	return s
}

func objectID(i int) string { return fmt.Sprint("k", i) }

func (w *world) startLoad() *workload {
	w.awaitHealth("the first chains")
	load := w.newWorkload()
	load.think = pick(w.random, 60*time.Millisecond, 200*time.Millisecond)
	for i := range 3 {
		c := w.newClient()
		c.haste = pick[time.Duration](w.random, 1, 4, 30)
		load.caller(c, 2*i, false)
		load.caller(c, 2*i+1, i > 0)
	}
	if w.chance(0.5) {
		load.prod()
	}
	w.run(500*time.Millisecond, nil)
	return load
}

// hurt gives each run its own few kinds of fault, which finds more than all of them at once.
func (w *world) hurt() {
	share := pick(w.random, 0.2, 0.4, 1)
	choices := slices.DeleteFunc(slices.Clone(faults), func(fault) bool { return !w.chance(share) })
	choices = append(choices, pick(w.random, faults...))
	gap := pick(w.random, 400*time.Millisecond, time.Second, 3*time.Second)
	for end := w.Now() + faultyTime; w.Now() < end && w.failure == nil; {
		for _, m := range w.machines {
			if w.chance(0.5) {
				m.backups = append(m.backups, m.disk.backup())
			}
		}
		w.run(w.spread(gap/4), nil)
		w.injectOne(choices)
		// Half the time, strike again just as the protocol takes a delicate step.
		eager, steps := w.chance(0.5), w.delicateSteps()
		w.run(w.upTo(gap), func() bool { return eager && w.delicateSteps() != steps })
	}
}

func (w *world) delicateSteps() int { return len(w.raft.deltas) + w.handovers }

// heal lets every fault end. Then each chain must become whole, with all its replicas equal.
func (w *world) heal(load *workload) {
	w.log(func() string { return "no more faults" })
	w.run(time.Second, nil)
	load.stopped = true
	w.run(longestFault-time.Second, nil)
	// Reading shows up a lost write. Only an update mends an object that is damaged on its last replica.
	c := w.newClient()
	for _, id := range load.ids {
		load.await(c, history.Op{Kind: history.Get, ID: id})
		for w.failure == nil && w.Now() < healLimit && w.damagedEverywhere(id) {
			load.await(c, history.Op{Kind: history.Delete, ID: id})
		}
	}
	if w.reached[string(chain.EventDamaged)] > 0 {
		w.run(scrubEvery, nil) // a mended replica is reported as damaged until then
	}
	w.awaitHealth("liveness")
	for _, id := range load.ids {
		if op := load.await(c, history.Op{Kind: history.Append, ID: id, Value: "."}); op.Outcome != history.OK {
			w.fail(fmt.Errorf("liveness: on a healthy cluster, %v", op))
		}
	}
	if !w.run(healLimit, w.replicasEqual) {
		w.fail(errors.New("liveness: the replicas never became equal"))
	}
}

func (w *world) damagedEverywhere(id string) bool {
	v := placement.VolumeOf(id, w.settings.Volumes)
	return slices.ContainsFunc(w.raft.cluster.Chains[v].Members, func(member placement.ServerID) bool {
		return w.byID[member].disk.replica(v).objects[id].damaged
	})
}

func (w *world) awaitHealth(what string) {
	for end := w.Now() + healLimit; w.failure == nil && !w.healthy(); w.run(100*time.Millisecond, nil) {
		if w.Now() > end {
			w.fail(fmt.Errorf("%s: the cluster is not healthy: %s", what, describeDelta(w.raft.cluster.Snapshot())))
		}
	}
}

func (w *world) replicasEqual() bool {
	for v, c := range w.raft.cluster.Chains {
		truth := &w.oracle.volumes[v]
		for _, id := range c.Members {
			r := w.byID[id].disk.replica(c.Volume)
			if len(r.state.Sent) > 0 || int(r.state.Committed) != len(truth.updates) || r.digest != truth.digest || !w.byID[id].disk.intact(c.Volume) {
				return false
			}
		}
		if len(c.Members) != w.settings.Replicas {
			return false
		}
	}
	return true
}
