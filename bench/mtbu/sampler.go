package mtbu

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/catenastore/catena/placement"
)

const (
	// A batch that cannot end on a healthy cluster ends after this many failures, at least.
	fewestFailures = 8
	// checkEvery is how much work may pass between looks at the context.
	checkEvery = 1 << 20
)

// sampler runs one long history of a system, which starts again from a healthy
// cluster after each loss. So the MTBU is its length over its losses.
//
// With splitting it also explores the failures that did not happen (RESTART, by
// Villén-Altamirano). At level n, critical servers fail boost[n] times as often.
// Each extra failure starts a branch, which ends when it falls back to level n.
// A level is thus seen as many times too often as the product of the boosts
// below it, and what is seen there is divided by that. At the last level no
// loss need happen: its rate is known, and is integrated.
type sampler struct {
	system  system
	random  *rand.Rand
	servers int
	mtbf    float64
	split   bool
	levels  []levelState // one for each replica

	tally    tally
	failures int // in the history itself, in this batch

	limit, checked int64 // in the system's work
	err            error
}

type levelState struct {
	boost, weight float64
	entries       float64 // from below
	hazard        float64 // how many steps up were to be expected, with no boost
}

// tally is what a stretch of the history saw.
type tally struct {
	seconds float64
	losses  float64 // counted, or with splitting expected
	volumes float64 // lost in them
	counted int     // losses in the history itself
}

func newSampler(sys system, c Cluster, split bool, limit int64) *sampler {
	s := &sampler{
		system: sys, random: rand.New(rand.NewPCG(c.Seed, uint64(c.Servers*placement.MaxReplicas+c.Replicas))),
		servers: c.Servers, mtbf: c.MTBF.Seconds(), split: split, levels: make([]levelState, c.Replicas), limit: limit,
	}
	s.tune()
	return s
}

// tune sets the boosts so that each entry to a level leads to about one entry to the next.
func (s *sampler) tune() {
	weight := 1.0
	for n := range s.levels {
		l := &s.levels[n]
		l.boost, l.weight = 1, weight
		if l.hazard > 0 && n < len(s.levels)-1 {
			l.boost = max(1, l.entries/l.hazard)
		}
		weight /= l.boost
	}
}

// batch carries the history on for about the given work. It ends on a healthy
// cluster if it can, so that batches are nearly independent.
func (s *sampler) batch(ctx context.Context, work int64) tally {
	s.tally, s.failures = tally{}, 0
	for start := s.system.work(); s.running(ctx); {
		if s.advance(ctx, true) {
			s.system.reset()
		}
		spent := s.system.work() - start
		if (spent >= work && s.failures > 0 && s.system.level() == 0) || (spent >= work+work/4 && s.failures >= fewestFailures) {
			break
		}
	}
	return s.tally
}

func (s *sampler) running(ctx context.Context) bool {
	if work := s.system.work(); s.err == nil && work >= s.checked+checkEvery {
		if s.checked, s.err = work, ctx.Err(); work > s.limit {
			s.err = errTooLarge
		}
	}
	return s.err == nil
}

// advance takes the history, or a branch, to its next event, and reports whether that was a loss.
func (s *sampler) advance(ctx context.Context, history bool) (lost bool) {
	level := s.system.level()
	var critical []placement.ServerID
	var chains int
	if s.split && level > 0 {
		critical, chains = s.system.critical()
	}
	l := &s.levels[level]
	hazard := float64(len(critical)) / s.mtbf
	change := s.system.due()
	failure := s.after(float64(s.servers) / s.mtbf)
	extra := s.after(hazard * (l.boost - 1))

	elapsed := min(change, failure, extra)
	l.hazard += hazard * elapsed
	if history {
		s.tally.seconds += elapsed
	}
	if level == len(s.levels)-1 {
		s.tally.losses += l.weight * hazard * elapsed
		s.tally.volumes += l.weight * float64(chains) / s.mtbf * elapsed
	}

	switch elapsed {
	case change:
		s.system.step()
	case extra:
		s.system.wait(elapsed)
		s.branch(ctx, critical[s.random.IntN(len(critical))], level)
	default:
		s.system.wait(elapsed)
		return s.strike(level, history)
	}
	return false
}

// after draws the wait for an event of the given rate.
func (s *sampler) after(rate float64) float64 {
	if rate == 0 {
		return math.Inf(1)
	}
	return s.random.ExpFloat64() / rate
}

// strike fails a random server, and reports whether that lost a volume.
func (s *sampler) strike(level int, history bool) bool {
	lost := s.system.fail(placement.ServerID(1 + s.random.IntN(s.servers)))
	if history {
		s.failures++
	}
	switch {
	case lost == 0 && s.system.level() > level:
		s.levels[level+1].entries++
	case lost > 0 && history:
		s.tally.counted++
		if !s.split {
			s.tally.losses++
			s.tally.volumes += float64(lost)
		}
	}
	return lost > 0
}

// branch follows the failure of a critical server, and then undoes it.
func (s *sampler) branch(ctx context.Context, id placement.ServerID, level int) {
	defer s.system.save()()
	s.system.fail(id)
	s.levels[level+1].entries++
	for s.system.level() > level && s.running(ctx) {
		if s.advance(ctx, false) {
			return
		}
	}
}
