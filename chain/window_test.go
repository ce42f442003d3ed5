package chain

import (
	"strings"
	"testing"
	"time"
)

// burst offers the head more large updates than its budget takes, and returns how many
// it numbers at once. Those commit after the given time, and the rest straight afterwards.
func (g *rig) burst(commitAfter time.Duration) (numbered int) {
	g.t.Helper()
	large, before := put("large", strings.Repeat("x", 1<<20)), g.state().Received()
	g.hung = true
	var tags []uint64
	for range 17 {
		tags = append(tags, g.begin(large))
	}
	numbered = int(g.state().Received() - before)
	g.hung = false
	g.pass(commitAfter)
	for _, tag := range tags {
		g.expect(tag, StatusOK)
	}
	return numbered
}

// putSmall commits one small update after the given time.
func (g *rig) putSmall(commitAfter time.Duration) {
	g.t.Helper()
	g.hung = true
	tag := g.begin(put("small", "v"))
	g.hung = false
	g.pass(commitAfter)
	g.expect(tag, StatusOK)
}

func TestLargeUpdatesHaveTheWholeBudgetUnlessSmallOnesAreAbout(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	for _, step := range []struct {
		first func()
		want  int
	}{
		{func() {}, 16},
		{func() { g.putSmall(time.Millisecond) }, 2},
		{func() { g.pass(protectFor) }, 16},
	} {
		if step.first(); g.burst(time.Millisecond) != step.want {
			t.Fatalf("at %v the head did not number %d large updates at once", g.now, step.want)
		}
	}
}

func TestASmallUpdatePassesLargeOnesThatWait(t *testing.T) {
	g := newRig(t, 2, DefaultLimits())
	g.putSmall(time.Millisecond)
	g.hung = true
	for range 5 {
		g.begin(put("large", strings.Repeat("x", 1<<20)))
	}
	g.expectNumbered(1 + 2)
	g.begin(put("small", "w"))
	g.expectNumbered(1 + 2 + 1)
}

func TestTheWindowFollowsHowLateCommitsAre(t *testing.T) {
	const step = 2 << 20
	for name, test := range map[string]struct{ fastest, timely, late time.Duration }{
		"near servers":    {time.Millisecond, 15 * time.Millisecond, 17 * time.Millisecond},
		"distant servers": {70 * time.Millisecond, 130 * time.Millisecond, 141 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			n := &Node{limits: DefaultLimits()}
			w := &bulkWindow{node: n, protectedUntil: time.Hour}
			// round fills the window, commits, and returns what the window then admits.
			round := func(took time.Duration) (admitted int) {
				w.admits(step, n.limits.SentBytes)
				numbered := n.now
				n.now += took
				w.committed(numbered)
				w.committed(numbered) // a second update of the same round must not count again
				for probe := *w; probe.admits(step, admitted); {
					admitted += step
				}
				return admitted / step
			}
			for i, r := range []struct {
				took time.Duration
				want int
			}{
				{test.fastest, 2}, {test.timely, 3}, {test.timely, 4}, {test.timely, 5}, {test.timely, 6}, {test.timely, 7}, {test.timely, 8}, {test.timely, 8},
				{test.late, 4}, {test.late, 2}, {test.late, 1}, {test.late, 1}, {test.timely, 2},
			} {
				if got := round(r.took); got != r.want {
					t.Fatalf("round %d: the window has %d steps, want %d", i, got, r.want)
				}
			}
			steps := 0
			for until := n.now + 2*fastestFor + 10*test.late; n.now < until; {
				steps = round(test.late)
			}
			if steps != windowSteps {
				t.Errorf("on a path that has become slower for good, the window stays at %d steps", steps)
			}
		})
	}
}
