package placement

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// smallMap has three servers and two volumes, at version 5.
func smallMap() *Map {
	return &Map{
		Cluster: "c", Version: 5, Era: 2, Settings: settingsFor(RndPar, 2, 3),
		Servers: []Server{{ID: 1, State: Up}, {ID: 2, State: Up}, {ID: 3}},
		Chains:  []Chain{{Volume: 0, Epoch: 2, Members: []ServerID{2, 1}, Away: []ServerID{3}}, {Volume: 1}},
	}
}

func TestApplyChangesOnlyWhatTheDeltaNames(t *testing.T) {
	m, want := smallMap(), smallMap()
	clone := m.Clone()
	chain := Chain{Volume: 1, Epoch: 1, Members: []ServerID{3}, Joiner: 4}
	if err := m.Apply(Delta{From: 5, To: 6, Servers: []Server{{ID: 3, State: Up}, {ID: 4}}, Chains: []Chain{chain}}); err != nil {
		t.Fatal(err)
	}
	want.Version, want.Servers[2].State, want.Chains[1] = 6, Up, chain
	want.Servers = append(want.Servers, Server{ID: 4})
	if !reflect.DeepEqual(m, want) {
		t.Errorf("got %+v, want %+v", m, want)
	}
	if !reflect.DeepEqual(clone, smallMap()) {
		t.Errorf("an earlier clone became %+v", clone)
	}
}

func TestApplyRefusesOtherVersions(t *testing.T) {
	for _, d := range []Delta{{From: 4, To: 6}, {From: 6, To: 7}, {From: 5, To: 5}, smallMap().Snapshot()} {
		if err := smallMap().Apply(d); !errors.Is(err, errConflict) {
			t.Errorf("%d to %d: got %v, want errConflict", d.From, d.To, err)
		}
	}
}

func TestApplyNamesWhatIsMalformed(t *testing.T) {
	chain := func(c Chain) Delta { return Delta{From: 5, To: 6, Chains: []Chain{c}} }
	for want, d := range map[string]Delta{
		"no settings":        {To: 6, Cluster: "c"},
		`cluster "other"`:    {To: 6, Cluster: "other", Settings: new(DefaultSettings())},
		"cannot change":      {From: 5, To: 6, Settings: new(DefaultSettings())},
		"s5 is out of order": {From: 5, To: 6, Servers: []Server{{ID: 5}}},
		"no volume 2":        chain(Chain{Volume: 2}),
		"s4 is unknown":      chain(Chain{Away: []ServerID{4}}),
		"listed twice":       chain(Chain{Members: []ServerID{1, 1}}),
		"s1 cannot join":     chain(Chain{Members: []ServerID{1}, Joiner: 1}),
		"s2 cannot join":     chain(Chain{Members: []ServerID{1}, Joiner: 2, Settling: true}),
		"s3 cannot join":     chain(Chain{Joiner: 3}),
	} {
		if err := smallMap().Apply(d); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestChainAndServerLookups(t *testing.T) {
	m := smallMap()
	placed, unplaced := m.Chains[0], m.Chains[1]
	if placed.Head() != 2 || placed.Tail() != 1 || !placed.Has(1) || placed.Has(3) || unplaced.Head() != 0 || unplaced.Tail() != 0 {
		t.Errorf("wrong head, tail or members of %+v", m.Chains)
	}
	if m.Server(3).ID != 3 || m.Server(0) != (Server{}) || m.Server(4) != (Server{}) {
		t.Error("wrong server record")
	}
}

func TestApplyIsAllOrNothing(t *testing.T) { rapid.Check(t, applyIsAllOrNothing) }

func FuzzApply(f *testing.F) { f.Fuzz(rapid.MakeFuzz(applyIsAllOrNothing)) }

func applyIsAllOrNothing(t *rapid.T) {
	m := rapid.SampledFrom([]*Map{smallMap(), {}}).Draw(t, "map")
	for range 20 {
		before, d := deepCopy(m), drawDelta(t, m)
		if err := m.Apply(d); err != nil {
			if !reflect.DeepEqual(m, before) {
				t.Fatalf("%v, yet the map changed from %+v to %+v", err, before, m)
			}
			continue
		}
		var rebuilt Map
		if err := rebuilt.Apply(m.Snapshot()); err != nil || !reflect.DeepEqual(&rebuilt, m) {
			t.Fatalf("the snapshot of %+v gave %+v, %v", m, rebuilt, err)
		}
	}
}

func deepCopy(m *Map) *Map {
	c := m.Clone()
	for i := range c.Chains {
		chain := &c.Chains[i]
		chain.Members, chain.Former, chain.Away = slices.Clone(chain.Members), slices.Clone(chain.Former), slices.Clone(chain.Away)
	}
	return c
}

// drawDelta stays close to what m accepts, so that faults come late in a Delta too.
func drawDelta(t *rapid.T, m *Map) Delta {
	id := rapid.SampledFrom([]ServerID{1, 2, 3, 4, 5, 0, 1<<32 - 1})
	ids := rapid.SliceOfN(id, 0, 2)
	server := rapid.Custom(func(t *rapid.T) Server {
		return Server{ID: id.Draw(t, "id"), Boot: rapid.Uint64().Draw(t, "boot")}
	})
	chain := rapid.Custom(func(t *rapid.T) Chain {
		return Chain{
			Volume:   rapid.SampledFrom([]VolumeID{0, 1, 2, 1<<32 - 1}).Draw(t, "volume"),
			Members:  ids.Draw(t, "members"),
			Former:   ids.Draw(t, "former"),
			Away:     ids.Draw(t, "away"),
			Joiner:   rapid.OneOf(rapid.Just[ServerID](0), id).Draw(t, "joiner"),
			Settling: rapid.Bool().Draw(t, "settling"),
		}
	})
	settings := rapid.Map(rapid.SampledFrom([]int{2, 3, 0, -1, MaxVolumes + 1}), func(volumes int) Settings {
		return settingsFor(Ring, volumes, 3)
	})
	return Delta{
		From:     rapid.SampledFrom([]Version{m.Version, 0, m.Version + 1}).Draw(t, "from"),
		To:       rapid.SampledFrom([]Version{m.Version + 1, m.Version + 2, m.Version}).Draw(t, "to"),
		Cluster:  rapid.SampledFrom([]string{"c", "other"}).Draw(t, "cluster"),
		Era:      Era(rapid.Uint64().Draw(t, "era")),
		Settings: rapid.Ptr(settings, true).Draw(t, "settings"),
		Servers:  rapid.SliceOfN(server, 0, 3).Draw(t, "servers"),
		Chains:   rapid.SliceOfN(chain, 0, 2).Draw(t, "chains"),
	}
}
