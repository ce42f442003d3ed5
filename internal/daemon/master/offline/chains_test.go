package offline

import (
	"reflect"
	"strings"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want %q", err, text)
	}
}

func TestRebuiltChainHoldsAllThatWasAcknowledged(t *testing.T) {
	type ids = []placement.ServerID
	at := func(epoch placement.Epoch, received chain.Seq) replicaState {
		return replicaState{Epoch: epoch, Whole: true, Received: received}
	}
	settled := placement.Chain{Epoch: 5, Settled: 4, Members: ids{2, 1}}
	settling := placement.Chain{Epoch: 5, Settled: 4, Settling: true, Members: ids{2}, Former: ids{1}}
	joining := placement.Chain{Epoch: 5, Settled: 4, Members: ids{1}, Joiner: 3}
	for name, c := range map[string]struct {
		was     placement.Chain
		held    map[placement.ServerID]replicaState
		members ids
		proven  bool
	}{
		"idle":                        {settled, map[placement.ServerID]replicaState{1: at(5, 9), 2: at(5, 9), 3: at(2, 50)}, ids{2, 1}, true},
		"an update on its way":        {settled, map[placement.ServerID]replicaState{1: at(5, 8), 2: at(5, 9)}, ids{2}, true},
		"settled since":               {settling, map[placement.ServerID]replicaState{1: at(4, 12), 2: at(5, 10)}, ids{2}, true},
		"a member is not counted":     {settled, map[placement.ServerID]replicaState{1: at(5, 9)}, ids{1}, false},
		"a former one is not counted": {settling, map[placement.ServerID]replicaState{2: at(5, 9)}, ids{2}, false},
		"the joiner is not counted":   {joining, map[placement.ServerID]replicaState{1: at(5, 9)}, ids{1}, false},
		"the joiner lags":             {joining, map[placement.ServerID]replicaState{1: at(5, 9), 3: at(5, 7)}, ids{1}, true},
		"moved on":                    {settled, map[placement.ServerID]replicaState{1: at(5, 30), 2: at(6, 9), 3: at(8, 20)}, ids{3}, false},
		"a later copy was under way":  {settled, map[placement.ServerID]replicaState{1: at(5, 9), 2: at(5, 9), 3: {Epoch: 7}}, ids{2}, false},
		"only stale replicas":         {settled, map[placement.ServerID]replicaState{3: at(3, 9)}, nil, false},
		"no replica":                  {settled, nil, nil, false},
	} {
		r := censusByServer{}
		for id, h := range c.held {
			r[id] = Census{Replicas: map[placement.VolumeID]replicaState{0: h}}
		}
		got, proven := r.rebuildChain(c.was, 2)
		newOrigin := got.Origin == got.Epoch && got.Settled == 0
		if !reflect.DeepEqual(got.Members, c.members) || proven != c.proven || !got.Settling || got.Epoch <= 8 || got.Former != nil ||
			newOrigin != (!proven && c.members != nil) {
			t.Errorf("%s: %+v, proven %v", name, got, proven)
		}
	}
}

func TestRebuildRefusesABadCensus(t *testing.T) {
	m := &placement.Map{Cluster: "c", Servers: []placement.Server{{ID: 1, Token: 7, Mark: 10}}, Chains: make([]placement.Chain, 1)}
	good := Census{Cluster: "c", Token: 7, Mark: 10}
	for want, edit := range map[string]func(*Census){
		`of cluster "d"`: func(c *Census) { c.Cluster = "d" },
		"lists volume 1": func(c *Census) { c.Replicas = map[placement.VolumeID]replicaState{1: {}} },
		"older than":     func(c *Census) { c.Mark-- },
		"counted twice":  func(*Census) {},
	} {
		bad := good
		edit(&bad)
		_, _, err := rebuildMap(m, []Census{bad, good})
		wantError(t, err, want)
	}
}
