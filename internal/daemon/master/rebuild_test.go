package master

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

func censusOf(t *testing.T, servers ...*realServer) (all []Census) {
	t.Helper()
	for _, s := range servers {
		s.stop()
		c, err := TakeCensus(s.Dir)
		must(t, err)
		all = append(all, c)
	}
	return all
}

func TestRebuildFromAMasterThatMissedEveryMove(t *testing.T) {
	g := newGroup(t, 3)
	for _, m := range g.masters {
		m.Settings.Replicas, m.Settings.ExpectServers, m.Settings.RepairAfter = 2, 2, 0
	}
	g.tuning.election, g.tuning.announce = 2*g.tuning.election, 0
	g.start(g.masters...)
	servers := []*realServer{g.startServer(g.masters...), g.startServer(g.masters...)}
	g.healthy()
	leader, followers := g.leader()
	survivor, lost := followers[0], []*member{leader, followers[1]}
	c, ctx := g.dial(leader)
	fill(ctx, t, c, "stale")
	survivor.watch(t, "the chains", reaches(g.healthy().GetMapVersion()))
	_, err := Rebuild(survivor.Dir, nil, true)
	wantError(t, err, "in use by another master")
	_, err = TakeCensus(servers[0].Dir)
	wantError(t, err, "in use by another server")
	g.stop(survivor)

	// Every volume moves to servers that the survivor has never heard of.
	for i := range 2 {
		servers = append(servers, g.startServer(g.masters...))
		servers[i].stop()
		g.await("the move", func(s *api.StatusReply) bool {
			return s.GetHealthy() && len(s.GetServers()) == 3+i && s.GetServers()[2+i].GetReplicas() == 8
		})
	}
	fill(ctx, t, c, "acknowledged")
	_, before, err := c.Get(ctx, "0")
	must(t, err)
	g.stop(lost...)
	censuses := censusOf(t, servers...)

	for _, counted := range [][]Census{censuses[:1], censuses[:2], censuses} {
		if outlook, err := Rebuild(survivor.Dir, counted, false); !errors.Is(err, ErrUnproven) || len(outlook.Doubtful) != 8 {
			t.Fatalf("with %d servers: %+v, error %v", len(counted), outlook, err)
		}
	}
	_, err = Rebuild(survivor.Dir, censuses, true)
	must(t, err)
	g.start(survivor)
	for _, s := range servers {
		s.Masters = addressesOf(survivor)
		s.start(t)
	}
	wantFilled(ctx, t, c, "acknowledged")

	// The old masters still have a quorum of their own, and call the survivor.
	g.start(lost...)
	g.awaitLog(errBelowFloor.Error())
	wantError(t, c.admin.AddMaster(ctx, leader.Listen), "has a past of its own")
	g.stop(lost...)
	fill(ctx, t, c, "rebuilt")
	if _, after, err := c.Get(ctx, "0"); err != nil || after.Version <= before.Version {
		t.Errorf("version %d became %d, error %v", before.Version, after.Version, err)
	}
	g.join(ctx, c, leader, survivor)

	// A survivor that is up to date needs no consent.
	leader.watch(t, "the repair", reaches(g.healthy().GetMapVersion()))
	g.stop(survivor, leader)
	_, err = Rebuild(leader.Dir, censusOf(t, servers...), false)
	must(t, err)
	g.start(leader)
	for _, s := range servers {
		s.Masters = addressesOf(leader)
		s.start(t)
	}
	wantFilled(ctx, t, c, "rebuilt")
}

func TestRedrawnChainHoldsAllThatWasAcknowledged(t *testing.T) {
	type ids = []placement.ServerID
	at := func(epoch placement.Epoch, received chain.Seq) holding {
		return holding{Epoch: epoch, Whole: true, Received: received}
	}
	settled := placement.Chain{Epoch: 5, Settled: 4, Members: ids{2, 1}}
	settling := placement.Chain{Epoch: 5, Settled: 4, Settling: true, Members: ids{2}, Former: ids{1}}
	joining := placement.Chain{Epoch: 5, Settled: 4, Members: ids{1}, Joiner: 3}
	for name, c := range map[string]struct {
		was     placement.Chain
		held    map[placement.ServerID]holding
		members ids
		proven  bool
	}{
		"idle":                        {settled, map[placement.ServerID]holding{1: at(5, 9), 2: at(5, 9), 3: at(2, 50)}, ids{2, 1}, true},
		"an update on its way":        {settled, map[placement.ServerID]holding{1: at(5, 8), 2: at(5, 9)}, ids{2}, true},
		"settled since":               {settling, map[placement.ServerID]holding{1: at(4, 12), 2: at(5, 10)}, ids{2}, true},
		"a member is not counted":     {settled, map[placement.ServerID]holding{1: at(5, 9)}, ids{1}, false},
		"a former one is not counted": {settling, map[placement.ServerID]holding{2: at(5, 9)}, ids{2}, false},
		"the joiner is not counted":   {joining, map[placement.ServerID]holding{1: at(5, 9)}, ids{1}, false},
		"the joiner lags":             {joining, map[placement.ServerID]holding{1: at(5, 9), 3: at(5, 7)}, ids{1}, true},
		"moved on":                    {settled, map[placement.ServerID]holding{1: at(5, 30), 2: at(6, 9), 3: at(8, 20)}, ids{3}, false},
		"a later copy was under way":  {settled, map[placement.ServerID]holding{1: at(5, 9), 2: at(5, 9), 3: {Epoch: 7}}, ids{2}, false},
		"only stale replicas":         {settled, map[placement.ServerID]holding{3: at(3, 9)}, nil, false},
		"no replica":                  {settled, nil, nil, false},
	} {
		r := roster{}
		for id, h := range c.held {
			r[id] = Census{Replicas: map[placement.VolumeID]holding{0: h}}
		}
		got, proven := r.redrawChain(c.was, 2)
		newOrigin := got.Origin == got.Epoch && got.Settled == 0
		if !reflect.DeepEqual(got.Members, c.members) || proven != c.proven || !got.Settling || got.Epoch <= 8 || got.Former != nil ||
			newOrigin != (!proven && c.members != nil) {
			t.Errorf("%s: %+v, proven %v", name, got, proven)
		}
	}
}

func TestRedrawRefusesABadCensus(t *testing.T) {
	m := &placement.Map{Cluster: "c", Servers: []placement.Server{{ID: 1, Token: 7, Mark: 10}}, Chains: make([]placement.Chain, 1)}
	good := Census{Cluster: "c", Token: 7, Mark: 10}
	for want, edit := range map[string]func(*Census){
		`of cluster "d"`: func(c *Census) { c.Cluster = "d" },
		"lists volume 1": func(c *Census) { c.Replicas = map[placement.VolumeID]holding{1: {}} },
		"older than":     func(c *Census) { c.Mark-- },
		"counted twice":  func(*Census) {},
	} {
		bad := good
		edit(&bad)
		_, _, err := redraw(m, []Census{bad, good})
		wantError(t, err, want)
	}
}

func TestCensusFileIsReadBackOrRefused(t *testing.T) {
	census := Census{Cluster: "c", Token: 7, Mark: 10, Replicas: map[placement.VolumeID]holding{3: {Epoch: 5, Whole: true, Received: 90}}}
	file, err := json.MarshalIndent(census, "", " ")
	must(t, err)
	var read Census
	if err := json.Unmarshal(file, &read); err != nil || !reflect.DeepEqual(read, census) {
		t.Fatalf("read %+v, error %v", read, err)
	}
	for want, edit := range map[string]*strings.Replacer{
		"fails its checksum": strings.NewReplacer(`"received": 90`, `"received": 80`),
		"it has format 2, and this release reads format 1": strings.NewReplacer(`"format": 1`, `"format": 2`, `"mark": 10`, `"mark": []`),
	} {
		wantError(t, json.Unmarshal([]byte(edit.Replace(string(file))), new(Census)), want)
	}
}
