package sim

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

// checkBalance checks that a healed cluster is balanced, and that not even a new leader moves anything.
func (w *world) checkBalance() {
	// The master is slow to trust a disk that hung, and then gives it its share.
	down := func(m *machine) bool { return w.raft.cluster.Server(m.id()).State != placement.Up }
	if !w.run(healLimit, func() bool { return !slices.ContainsFunc(w.machines, down) }) {
		w.fail(errors.New("liveness: a server that runs never counts as up"))
	}
	excluded := func(problem string) bool {
		return strings.Contains(problem, "slow disk") || strings.Contains(problem, "cannot reach")
	}
	for end := w.Now() + healLimit; w.failure == nil && slices.ContainsFunc(w.raft.problems(), excluded); w.run(100*time.Millisecond, nil) {
		if w.Now() > end {
			w.fail(fmt.Errorf("liveness: a disk or a link that is well again is never trusted: %q", w.raft.problems()))
		}
	}
	w.awaitHealth("balance", func() {})
	if why := w.imbalance(); why != "" {
		w.fail(fmt.Errorf("balance: %s: %s", why, describeDelta(w.raft.cluster.Snapshot())))
	}
	before := slices.Clone(w.raft.cluster.Chains)
	w.raft.stop()
	w.raft.elect(0)
	w.run(500*time.Millisecond, nil)
	for v, c := range w.raft.cluster.Chains {
		if c.Epoch != before[v].Epoch {
			w.fail(fmt.Errorf("balance: %s was at rest, and became %s", describeChain(before[v]), describeChain(c)))
		}
	}
}

// imbalance describes a promise of placement that the map breaks, if there is one.
func (w *world) imbalance() string {
	m := &w.raft.cluster
	replicas, heads, tails := map[*machine]int{}, map[*machine]int{}, map[*machine]int{}
	for _, c := range m.Chains {
		zones := map[string]bool{}
		for _, id := range c.Members {
			replicas[w.byID[id]]++
			zones[w.byID[id].zone] = true
		}
		heads[w.byID[c.Head()]]++
		tails[w.byID[c.Tail()]]++
		there, want := min(w.zones, len(w.machines)), len(c.Members)
		if there < want {
			want = min(there, 2)
		}
		if len(zones) < want {
			return fmt.Sprintf("volume %d is in %d of %d zones", c.Volume, len(zones), there)
		}
	}
	if m.Settings.Strategy == placement.Ring || w.zones > 0 { // these dictate the load
		return ""
	}
	for i, counts := range []map[*machine]int{replicas, heads, tails} {
		mean := float64(len(m.Chains)*[]int{m.Settings.Replicas, 1, 1}[i]) / float64(len(w.machines))
		for _, machine := range w.machines {
			if math.Abs(float64(counts[machine])-mean) > max(1, mean/10) {
				return fmt.Sprintf("%v has %d %s, and the mean is %.1f", machine.server, counts[machine], []string{"replicas", "heads", "tails"}[i], mean)
			}
		}
	}
	return ""
}
