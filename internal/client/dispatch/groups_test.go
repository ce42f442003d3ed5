package dispatch

import (
	"fmt"
	"slices"
	"testing"

	"github.com/catenastore/catena/placement"
)

func TestGroupsFollowTheMapAndAvoidSuspects(t *testing.T) {
	c := newCluster(t, 6)
	want := func(want string) {
		t.Helper()
		got := ""
		for _, g := range c.View().Groups() {
			volumes := slices.Collect(g.All())
			if got += fmt.Sprint(g.server, volumes); g.Size != len(volumes) || g.Volume != volumes[0] {
				t.Errorf("%+v does not add up", g)
			}
		}
		if got != want {
			t.Errorf("the servers and their volumes are %s, want %s", got, want)
		}
	}
	want("s3 [0 1 2 3 4 5]")
	c.Change(func(m *placement.Map) {
		for v, members := range [][]placement.ServerID{{1, 2}, {2, 3}, {3, 1}, {1, 3}, {3}, {}} {
			m.Chains[v].Epoch, m.Chains[v].Members = 2, members
		}
	})
	want("s2 [0]s3 [1 3 4]s1 [2]s0 [5]")
	if allocations := testing.AllocsPerRun(100, func() { c.View().Groups() }); allocations > 0 {
		t.Errorf("the groups of one view cost %v allocations each time", allocations)
	}

	c.View().link(3).suspicion.Store(suspectTicks)
	want("s2 [0 1]s1 [2 3]s3 [4]s0 [5]")
	c.View().link(3).suspicion.Store(0)
	want("s2 [0]s3 [1 3 4]s1 [2]s0 [5]")
	c.Change(func(m *placement.Map) { m.Servers[1].State = placement.Down })
	want("s1 [0 2]s3 [1 3 4]s0 [5]")
}
