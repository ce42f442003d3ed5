package chaos

import (
	"fmt"
	"slices"
	"testing"

	"github.com/catenastore/catena/api"
)

func TestASeedFixesAScheduleOfEveryKind(t *testing.T) {
	deal := func(seed uint64) (dealt []string, kinds map[string]bool) {
		kinds = map[string]bool{}
		for plan := newSchedule(seed); len(dealt) < 2*len(processFaults); {
			for _, f := range plan.next().faults {
				dealt, kinds[f.kind.name] = append(dealt, fmt.Sprint(f.kind.name, f.delay, f.length, f.random.Uint64())), true
			}
		}
		return dealt, kinds
	}
	for seed := range uint64(50) {
		dealt, kinds := deal(seed)
		again, _ := deal(seed)
		other, _ := deal(seed + 1)
		if !slices.Equal(dealt, again) || slices.Equal(dealt, other) || len(kinds) != len(processFaults)+len(linkFaults) {
			t.Fatalf("seed %d dealt %q, then %q; the next seed dealt %q", seed, dealt, again, other)
		}
	}
}

func TestAWipeLeavesEveryVolumeAMemberWithItsData(t *testing.T) {
	for name, test := range map[string]struct {
		healthy, want                    bool
		victimHas, wipedHas, unavailable uint32
	}{
		"full-length chains":            {healthy: true, victimHas: 5, want: true},
		"chains that go on without it":  {want: true},
		"a member of short chains":      {victimHas: 1},
		"a chain that may fall back":    {unavailable: 1},
		"a wiped member not yet missed": {healthy: true, victimHas: 5, wipedHas: 5},
	} {
		status := &api.StatusReply{
			Healthy: test.healthy, Volumes: &api.VolumeCounts{Unavailable: test.unavailable},
			Servers: []*api.ServerStatus{
				{Id: 1, Address: "victim", Replicas: test.victimHas}, {Id: 2, Replicas: test.wipedHas}, {Id: 3, Replicas: 8},
			},
		}
		if got := canSpare(status, "victim", []uint32{2}); got != test.want {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}
