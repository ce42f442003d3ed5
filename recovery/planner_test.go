package recovery

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/catenastore/catena/placement"
)

const longestChain = 3

// referee checks each committed change from outside, with its own record of the leases.
type referee struct {
	*cluster
	leases  []heldLease
	history []*placement.Map // history[v-1] is version v
	deltas  []placement.Delta
}

type heldLease struct {
	holder *process
	server placement.ServerID
	end    time.Duration
}

func newReferee(t failer, volumes, replicas, servers int) *referee {
	r := &referee{cluster: newCluster(t, volumes, replicas, servers)}
	r.onGrant = func(holder *process, id placement.ServerID, g placement.Grant) {
		r.leases = slices.DeleteFunc(r.leases, func(l heldLease) bool { return l.end <= r.now })
		// A server applies the map that a grant names before it uses the grant.
		if holder.applied >= g.Version {
			r.leases = append(r.leases, heldLease{holder, id, r.now + onSlowClock(g.Length)})
		}
	}
	r.onCommit = func(d placement.Delta) {
		r.history, r.deltas = append(r.history, r.m.Clone()), append(r.deltas, d)
		for _, c := range d.Chains {
			if broken := r.judge(r.m.Chains[c.Volume], c, d); broken != "" {
				t.Fatalf("at %v, %s: %+v became %+v", r.now, broken, r.m.Chains[c.Volume], c)
			}
		}
	}
	for range servers {
		r.add()
	}
	r.untilHealthy()
	return r
}

// judge names the rule that a change breaks, if any.
func (r *referee) judge(old, c placement.Chain, d placement.Delta) string {
	serving := slices.Concat(old.Members, old.Former)
	complete := func(id placement.ServerID) bool {
		rolledBack := len(d.Servers) > 0 && d.Servers[0].ID == id && d.Servers[0].Mark < r.server(id).Mark
		return !rolledBack && r.server(id).faults[c.Volume] != placement.Lost
	}
	kept := func(id placement.ServerID) bool { return c.Has(id) || slices.Contains(c.Former, id) || !complete(id) }
	entitled := func(id placement.ServerID) bool {
		return slices.Contains(serving, id) || (id == old.Joiner && id == c.Tail() && !c.Settling)
	}
	switch {
	case c.Epoch != old.Epoch+1 && (c.Epoch != old.Epoch || !slices.Equal(c.Members, old.Members) || c.Joiner != old.Joiner):
		return "a change must raise the epoch by one"
	case len(c.Away) > 2*longestChain || slices.ContainsFunc(c.Away, c.Has) || slices.ContainsFunc(c.Former, c.Has):
		return "the lists must be short and apart"
	case !c.Settling && (len(c.Former) > 0 || !all(old.Members, c.Has)):
		return "a removal must settle"
	case c.Epoch != old.Epoch && old.Epoch != 0 && c.Origin != c.Epoch && !inOrder(old, c) && (!old.Settling || c.Settling):
		return "members may trade places only as their chain settles"
	case old.Epoch == 0 || c.Origin == c.Epoch && c.Epoch != old.Epoch:
		return ""
	case !all(c.Members, entitled):
		return "only the serving set and the joiner may serve"
	case c.Settling && !all(serving, kept):
		return "the serving set must last until the chain settles"
	case len(c.Members) == 0 && slices.ContainsFunc(old.Members, complete):
		return "the last member must stay"
	case old.Settling && !c.Settling:
		return r.judgeSettling(old)
	}
	return ""
}

// inOrder reports whether the members that two chains share stand in the same order.
func inOrder(a, b placement.Chain) bool {
	shared := func(c, other placement.Chain) ids {
		return slices.DeleteFunc(slices.Clone(c.Members), func(id placement.ServerID) bool { return !other.Has(id) })
	}
	return slices.Equal(shared(a, b), shared(b, a))
}

func (r *referee) judgeSettling(c placement.Chain) string {
	for _, id := range c.Members {
		if r.history[r.server(id).applied-1].Chains[c.Volume].Epoch != c.Epoch {
			return fmt.Sprintf("%v has not seen the epoch", id)
		}
	}
	for _, l := range r.leases {
		belief := r.history[l.holder.applied-1].Chains[c.Volume]
		if l.end > r.now && belief.Has(l.server) && (belief.Epoch != c.Epoch || l.holder != r.server(l.server)) {
			return fmt.Sprintf("%v holds a lease on epoch %d until %v", l.server, belief.Epoch, l.end)
		}
	}
	return ""
}

type mishap struct {
	Kind, Server, Other int
	Then                time.Duration
}

func (r *referee) suffer(e mishap) {
	id, volume := placement.ServerID(e.Server%len(r.servers)+1), placement.VolumeID(e.Other%len(r.m.Chains))
	s := r.server(id)
	restart := func(edit func(*Registration)) {
		if err := r.restart(id, edit); !errors.Is(err, errStillRunning) {
			r.must(err)
		}
	}
	mishaps := []func(){
		func() { s.silent = !s.silent },
		func() { s.stalled = !s.stalled },
		func() { s.ignoresMaps = !s.ignoresMaps },
		func() { s.slow = !s.slow },
		func() { s.full = !s.full },
		func() { s.cuts = append(s.cuts, placement.ServerID(e.Other%len(r.servers)+1)) },
		func() { s.faults[volume] = placement.Lost },
		func() {
			if s.faults[volume] == 0 {
				s.faults[volume] = []placement.ReportKind{placement.Damaged, placement.CopyFailed}[e.Other%2]
			}
		},
		func() { restart(nil) },
		func() { restart(func(next *Registration) { next.Mark /= 2 }) },
		func() { restart(func(next *Registration) { next.Address += "1" }) },
		func() { r.now += time.Second },
		r.elect,
		r.recoverAll,
		func() {
			if len(r.servers) < 6 {
				r.add()
			}
		},
		func() { r.leave(id) },
		func() { _ = r.configure(func(s *placement.Settings) { s.Replicas = 1 + e.Other%longestChain }) },
		func() { r.must(r.configure(func(s *placement.Settings) { s.Maintenance = !s.Maintenance })) },
	}
	mishaps[e.Kind%len(mishaps)]()
	r.run(e.Then)
}

func (r *referee) recoverAll() {
	if _, d, err := r.p.Recover(nil, true, r.now); err == nil && d.To != 0 {
		r.commit(d)
	}
}

func (r *referee) heal() {
	r.must(r.configure(func(s *placement.Settings) { s.Maintenance = false }))
	for i, s := range r.servers {
		if id := placement.ServerID(i + 1); r.p.detector.leaving(id) {
			r.must(r.restart(id, nil))
			r.server(id).faults = s.faults
		}
		*s = process{Registration: s.Registration, applied: s.applied, faults: s.faults}
	}
	r.run(15 * time.Second)
	for _, s := range r.servers {
		clear(s.faults)
	}
}

func TestRulesHoldUnderAnyMishapsAndHealthReturns(t *testing.T) {
	mishaps := rapid.Custom(func(t *rapid.T) mishap {
		return mishap{
			Kind:   rapid.IntRange(0, 179).Draw(t, "kind"),
			Server: rapid.IntRange(0, 5).Draw(t, "server"),
			Other:  rapid.IntRange(0, 5).Draw(t, "other"),
			Then:   planPeriod * time.Duration(rapid.SampledFrom([]int{0, 1, 5, 20, 35, 200}).Draw(t, "then")),
		}
	})
	rapid.Check(t, func(t *rapid.T) {
		replicas := rapid.IntRange(1, longestChain).Draw(t, "replicas")
		servers := rapid.IntRange(replicas, 5).Draw(t, "servers")
		story := rapid.SliceOfN(mishaps, 15, 60).Draw(t, "story")
		play := func() []placement.Delta {
			r := newReferee(t, 4, replicas, servers)
			for _, e := range story {
				r.suffer(e)
			}
			r.heal()
			r.recoverAll()
			r.untilHealthy()
			return r.deltas
		}
		if first, second := play(), play(); !reflect.DeepEqual(first, second) {
			t.Fatalf("the same calls gave different changes")
		}
	})
}
