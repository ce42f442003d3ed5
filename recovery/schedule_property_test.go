package recovery

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func TestScheduleUnderRandomFaults(t *testing.T) {
	catchUps, repairs := 0, 0
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		s := scheduleSettings(scheduledStrategies[seed%4], 1+random.IntN(100), 2+random.IntN(3))
		s.Seed, s.MinReplicas = seed, 1+random.IntN(s.Replicas)
		r := newScheduleRig(s, s.Replicas+1+random.IntN(12))
		for range 30 {
			disturbSchedule(r, random)
			for _, c := range checkedStart(t, r) {
				if slices.Contains(r.Chains[c.Volume].Away, c.Target) {
					catchUps++
				} else {
					repairs++
				}
			}
		}
		checkScheduleHeals(t, r)
	}
	if catchUps < 1000 || repairs < 1000 {
		t.Errorf("only %d catch-ups and %d repairs were checked", catchUps, repairs)
	}
}

func disturbSchedule(r *scheduleRig, random *rand.Rand) {
	id := placement.ServerID(1 + random.IntN(len(r.Servers)))
	switch random.IntN(6) {
	case 0:
		r.fail(id, time.Duration(random.IntN(3))*r.Settings.RepairAfter/2)
	case 1, 2:
		delete(r.absent, id)
	case 3:
		r.full = map[placement.ServerID]bool{id: true}
	case 4:
		r.avoid = func(c Copy) bool { return (uint32(c.Volume)+uint32(c.Source*c.Target+id))%5 == 0 }
	}
	for _, c := range r.Chains {
		if luck := random.IntN(8); luck < 3 {
			r.finish(c.Volume)
		} else if luck == 3 && c.Joiner != 0 {
			r.abandon(c.Volume)
		}
	}
}

// checkedStart starts the next copies, and checks them against every rule.
func checkedStart(t *testing.T, r *scheduleRig) []Copy {
	t.Helper()
	before := r.Clone()
	want := NewScheduler(r.Settings).Next(&r.Map, r.conditions())
	if !reflect.DeepEqual(before, &r.Map) {
		t.Fatalf("seed %d: Next changed the map", r.Settings.Seed)
	}
	copies := r.start()
	if again := r.next(); !slices.Equal(copies, want) || len(again) > 0 {
		t.Fatalf("seed %d: started %v and then %v; a new scheduler starts %v", r.Settings.Seed, copies, again, want)
	}
	shortest := 0
	for _, c := range copies {
		chain := before.Chains[c.Volume]
		fault := copyFault(r, chain, c)
		if len(chain.Members) < shortest {
			fault = "comes after a safer volume"
		}
		if fault != "" {
			t.Fatalf("seed %d: copy %v of %+v %s", r.Settings.Seed, c, chain, fault)
		}
		shortest = len(chain.Members)
	}
	return copies
}

// copyFault names the rule that a copy broke when it started, if any.
func copyFault(r *scheduleRig, chain placement.Chain, c Copy) string {
	s, catchUp := r.Settings, slices.Contains(chain.Away, c.Target)
	usable := func(id placement.ServerID) bool {
		return r.live(id) && !r.full[id] && !chain.Has(id) && !r.avoid(Copy{c.Volume, c.Source, id})
	}
	kept := 0
	for _, id := range chain.Away {
		if !r.live(id) && r.absent[id] < s.RepairAfter && len(chain.Members) >= max(2, s.MinReplicas) {
			kept++
		}
	}
	out, in, sameFailure := rivalCopies(r, chain, c)
	switch {
	case chain.Joiner != 0 || len(chain.Members) >= s.Replicas:
		return "is not needed"
	case c.Source != chain.Tail() || !r.live(c.Source) || !usable(c.Target):
		return "has an unusable end"
	case catchUp && max(out, in) > 8:
		return "exceeds the limit on catch-ups"
	case catchUp:
		return ""
	case slices.ContainsFunc(chain.Away, usable):
		return "passes over a returning server"
	case len(chain.Members)+kept >= s.Replicas:
		return "takes a kept place"
	case max(out, in) > 1:
		return "shares a source or a target"
	case (s.Strategy == placement.Ring || s.Strategy == placement.RndSeq) && sameFailure > s.Replicas:
		return "exceeds the limit for one failure"
	}
	return ""
}

// rivalCopies counts the running copies of c's kind, itself included, that
// share its source, its target, and the failure that it makes up for.
func rivalCopies(r *scheduleRig, chain placement.Chain, c Copy) (out, in, sameFailure int) {
	failure := func(chain placement.Chain) placement.ServerID {
		gone := slices.DeleteFunc(slices.Clone(chain.Away), r.live)
		return placement.Chain{Members: gone}.Tail()
	}
	for _, other := range r.Chains {
		if other.Joiner == 0 || slices.Contains(other.Away, other.Joiner) != slices.Contains(chain.Away, c.Target) {
			continue
		}
		if other.Tail() == c.Source {
			out++
		}
		if other.Joiner == c.Target {
			in++
		}
		if failure(other) == failure(chain) {
			sameFailure++
		}
	}
	return out, in, sameFailure
}

// checkScheduleHeals ends the faults, except that one server stays away for good.
func checkScheduleHeals(t *testing.T, r *scheduleRig) {
	t.Helper()
	clear(r.absent)
	clear(r.full)
	r.avoid = func(Copy) bool { return false }
	r.drain()
	r.fail(1, r.Settings.RepairAfter)
	r.drain()
	for _, c := range r.Chains {
		if len(c.Members) != r.Settings.Replicas {
			t.Fatalf("seed %d: the scheduler left %+v", r.Settings.Seed, c)
		}
	}
}
