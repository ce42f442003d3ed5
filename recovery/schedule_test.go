package recovery

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

// rigWithChains returns an rndpar cluster, with three replicas, that holds just these chains.
func rigWithChains(servers int, chains ...placement.Chain) *scheduleRig {
	r := newScheduleRig(scheduleSettings(placement.RndPar, len(chains), 3), servers)
	for v, c := range chains {
		c.Volume, c.Epoch = placement.VolumeID(v), 1
		r.Chains[v] = c
	}
	return r
}

func chainOn(members ...placement.ServerID) placement.Chain { return placement.Chain{Members: members} }

func wantCopies(t *testing.T, got []Copy, want ...Copy) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("got copies %v, want %v", got, want)
	}
}

func TestScheduleChoosesWhenAndWhere(t *testing.T) {
	// The chain is s1, s2. Server s3 left it a moment ago, and s4 is spare.
	const kept = 30 * time.Second
	for _, test := range []struct {
		name   string
		change func(*scheduleRig, *placement.Chain)
		target placement.ServerID
	}{
		{"its place is kept", func(r *scheduleRig, _ *placement.Chain) { r.absent[3] = kept - 1 }, 0},
		{"its time is up", func(r *scheduleRig, _ *placement.Chain) { r.absent[3] = kept }, 4},
		{"it returns", func(r *scheduleRig, _ *placement.Chain) { delete(r.absent, 3) }, 3},
		{"it returns full", func(r *scheduleRig, _ *placement.Chain) { delete(r.absent, 3); r.full[3] = true }, 4},
		{"it returns out of reach", func(r *scheduleRig, _ *placement.Chain) {
			delete(r.absent, 3)
			r.avoid = func(c Copy) bool { return c.Target == 3 }
		}, 4},
		{"the latest to leave returns first", func(r *scheduleRig, c *placement.Chain) {
			delete(r.absent, 3)
			c.Away = append(c.Away, 4)
		}, 4},
		{"last replica", func(_ *scheduleRig, c *placement.Chain) {
			c.Members, c.Away = c.Members[1:], append(c.Away, 1)
		}, 1},
		{"last replica, all others absent", func(r *scheduleRig, _ *placement.Chain) { r.fail(1, 0) }, 4},
		{"below min-replicas", func(r *scheduleRig, _ *placement.Chain) {
			r.Settings.MinReplicas = 3
			r.scheduler = NewScheduler(r.Settings)
		}, 4},
		{"two places missing and one kept", func(r *scheduleRig, _ *placement.Chain) {
			r.Settings.Replicas = 4
			r.scheduler = NewScheduler(r.Settings)
		}, 4},
		{"the spare is full", func(r *scheduleRig, _ *placement.Chain) { r.absent[3], r.full[4] = kept, true }, 0},
		{"the tail is silent", func(r *scheduleRig, _ *placement.Chain) { r.absent[3], r.absent[2] = kept, 0 }, 0},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := rigWithChains(4, chainOn(1, 2, 3))
			r.fail(3, 0)
			test.change(r, &r.Chains[0])
			if test.target == 0 {
				wantCopies(t, r.next())
			} else {
				wantCopies(t, r.next(), Copy{Volume: 0, Source: 2, Target: test.target})
			}
		})
	}
}

func TestScheduleSkipsChainsThatCannotTakeAJoiner(t *testing.T) {
	r := rigWithChains(9, chainOn(1), chainOn(2), chainOn(3), chainOn(), chainOn(4, 5, 6))
	r.Chains[0].Epoch, r.Chains[1].Settling, r.Chains[2].Joiner = 0, true, 7
	wantCopies(t, r.next())
}

func TestScheduleKeepsASourceForTheEndangeredVolume(t *testing.T) {
	r := rigWithChains(5, chainOn(2, 1), chainOn(1), chainOn(2, 3))
	r.Chains[2].Joiner = 4
	r.avoid = func(c Copy) bool { return c.Volume == 1 && c.Target != 4 }
	wantCopies(t, r.start()) // volume 0 could go from s1 to s5
	r.finish(2)
	wantCopies(t, r.start(), Copy{Volume: 1, Source: 1, Target: 4})
}

func TestScheduleLetsNoHopelessVolumeHoldASource(t *testing.T) {
	r := rigWithChains(3, chainOn(1), chainOn(2, 1))
	r.avoid = func(c Copy) bool { return c.Volume == 0 }
	wantCopies(t, r.start(), Copy{Volume: 1, Source: 1, Target: 3})
}

func TestScheduleLetsNoFailingCopyStarveOthers(t *testing.T) {
	r := rigWithChains(3, chainOn(1, 2), chainOn(1, 2))
	wantCopies(t, r.start(), Copy{Volume: 0, Source: 2, Target: 3})
	r.abandon(0)
	wantCopies(t, r.start(), Copy{Volume: 1, Source: 2, Target: 3})
}

func TestScheduleBringsAReturningServerBackEightAtATime(t *testing.T) {
	for _, name := range scheduledStrategies {
		r := newScheduleRig(scheduleSettings(name, 256, 3), 6)
		before := replicasByServer(r)
		r.fail(1, time.Hour)
		delete(r.absent, 1)
		if widest := r.drain(); widest != 8 {
			t.Errorf("%s ran %d catch-ups at once, want 8", name, widest)
		}
		if after := replicasByServer(r); !slices.Equal(after, before) {
			t.Errorf("%s: replicas by server went from %v to %v", name, before, after)
		}
	}
}

func TestScheduleParallelismFollowsTheStrategy(t *testing.T) {
	for name, want := range map[placement.StrategyName]int{placement.Ring: 3, placement.RndSeq: 3, placement.RndPar: 11} {
		r := newScheduleRig(scheduleSettings(name, 256, 3), 12)
		r.fail(5, time.Hour)
		if widest := r.drain(); widest != want {
			t.Errorf("%s ran %d copies at once on 12 servers, want %d", name, widest, want)
		}
	}
}

func TestScheduleLimitsEachFailureApart(t *testing.T) {
	r := newScheduleRig(scheduleSettings(placement.RndSeq, 1000, 3), 24)
	r.fail(1, time.Hour)
	r.fail(2, time.Hour)
	if widest := r.drain(); widest != 6 {
		t.Errorf("%d copies ran at once for two failures, want 6", widest)
	}
}

func TestScheduleKeepsRandomLoadEven(t *testing.T) {
	for _, name := range []placement.StrategyName{placement.RndSeq, placement.RndPar} {
		r := newScheduleRig(scheduleSettings(name, 1000, 3), 12)
		r.fail(1, time.Hour)
		r.drain()
		if counts := replicasByServer(r)[1:]; slices.Max(counts)-slices.Min(counts) > 5 {
			t.Errorf("%s left the survivors with %v replicas", name, counts)
		}
	}
}

func TestScheduleKeepsTheVolumesOfACopysetTogether(t *testing.T) {
	s := scheduleSettings(placement.Copyset, 2400, 3)
	s.ScatterWidth = 4
	r := newScheduleRig(s, 24) // 16 sets, and 300 volumes in the two sets of each server
	r.fail(1, time.Hour)
	if widest := r.drain(); widest != 4 {
		t.Errorf("%d copies ran at once, want one from each of 4 partners", widest)
	}
	sets := map[[3]placement.ServerID]bool{}
	for _, c := range r.Chains {
		sets[[3]placement.ServerID(slices.Sorted(slices.Values(c.Members)))] = true
	}
	if len(sets) > 14+2*3 {
		t.Errorf("the two broken sets became %d", len(sets)-14)
	}
}

func replicasByServer(r *scheduleRig) []int {
	counts := make([]int, len(r.Servers))
	for _, c := range r.Chains {
		for _, id := range c.Members {
			counts[id-1]++
		}
	}
	return counts
}

func BenchmarkScheduleNext(b *testing.B) {
	for _, name := range scheduledStrategies {
		for label, servers := range map[string]int{"3 servers": 3, "24 servers": 24, "1000 servers": 1000} {
			b.Run(string(name)+"/"+label, func(b *testing.B) {
				r := newScheduleRig(scheduleSettings(name, 5000, 3), servers)
				r.fail(1, time.Hour)
				r.start()
				for b.Loop() {
					r.next()
				}
			})
		}
	}
}
