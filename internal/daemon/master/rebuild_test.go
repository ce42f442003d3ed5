package master

import (
	"errors"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/offline"
	"github.com/catenastore/catena/internal/daemon/master/quorum"
)

func censusOf(t *testing.T, servers ...*realServer) (all []offline.Census) {
	t.Helper()
	for _, s := range servers {
		s.stop()
		c, err := offline.TakeCensus(s.Dir)
		must(t, err)
		all = append(all, c)
	}
	return all
}

func TestRebuildFromAMasterThatMissedEveryMove(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	for _, m := range g.masters {
		m.Settings.Replicas, m.Settings.ExpectServers, m.Settings.RepairAfter = 2, 2, 0
	}
	g.tuning.Election, g.tuning.Announce = 2*g.tuning.Election, 0
	g.start(g.masters...)
	servers := []*realServer{g.startServer(g.masters...), g.startServer(g.masters...)}
	g.healthy()
	leader, followers := g.leader()
	survivor, lost := followers[0], []*member{leader, followers[1]}
	c, ctx := g.dial(leader)
	fill(ctx, t, c, "stale")
	survivor.watch(t, "the chains", reaches(g.healthy().GetMapVersion()))
	_, err := offline.Rebuild(survivor.Dir, nil, true)
	wantError(t, err, "in use by another master")
	_, err = offline.TakeCensus(servers[0].Dir)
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

	for _, counted := range [][]offline.Census{censuses[:1], censuses[:2], censuses} {
		if assessment, err := offline.Rebuild(survivor.Dir, counted, false); !errors.Is(err, offline.ErrUnproven) || len(assessment.Unproven) != 8 {
			t.Fatalf("with %d servers: %+v, error %v", len(counted), assessment, err)
		}
	}
	_, err = offline.Rebuild(survivor.Dir, censuses, true)
	must(t, err)
	g.start(survivor)
	for _, s := range servers {
		s.Masters = addressesOf(survivor)
		s.start(t)
	}
	wantFilled(ctx, t, c, "acknowledged")
	survivor.watch(t, "the protocol", striped)

	// The old masters still have a quorum of their own, and call the survivor.
	g.start(lost...)
	g.awaitLog(quorum.ErrBelowMinimum.Error())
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
	_, err = offline.Rebuild(leader.Dir, censusOf(t, servers...), false)
	must(t, err)
	g.start(leader)
	for _, s := range servers {
		s.Masters = addressesOf(leader)
		s.start(t)
	}
	wantFilled(ctx, t, c, "rebuilt")
}
