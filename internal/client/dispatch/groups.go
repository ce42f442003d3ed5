package dispatch

import (
	"iter"
	"slices"

	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/placement"
)

// Group is the volumes that one request of a listing covers. Groups are shared, so nobody may edit one's set.
type Group struct {
	Volume  placement.VolumeID  // the request is routed by this one, and its status speaks for it
	Volumes placement.VolumeSet // all of them, or nil if there is only Volume
	Size    int                 // how many there are
	server  placement.ServerID  // should answer; zero if the chains have no members
}

// Alone returns the group of just that volume.
func Alone(volume placement.VolumeID) Group { return Group{Volume: volume, Size: 1} }

// Has reports whether the volume is in the group.
func (g Group) Has(volume placement.VolumeID) bool {
	return volume == g.Volume || g.Volumes.Has(volume)
}

// All yields the group's volumes.
func (g Group) All() iter.Seq[placement.VolumeID] {
	if g.Volumes == nil {
		return slices.Values([]placement.VolumeID{g.Volume})
	}
	return g.Volumes.Except(nil)
}

// Without returns the group less some of its volumes, of which g.Volume must not be one.
func (g Group) Without(volumes placement.VolumeSet) Group {
	rest := Alone(g.Volume)
	for volume := range g.Volumes.Except(volumes) {
		if volume != g.Volume {
			rest.add(volume)
		}
	}
	return rest
}

func (g *Group) add(volume placement.VolumeID) {
	g.Volumes.Add(g.Volume)
	g.Volumes.Add(volume)
	g.Size++
}

// Groups divides all the volumes among the servers that should list them. The result
// must not be edited: it is computed once for each view, unless one of those servers is suspect.
func (v *View) Groups() []Group {
	v.grouping.Do(func() { v.groups = v.group(v.volumes, nil) })
	if slices.ContainsFunc(v.groups, func(g Group) bool { return g.server != 0 && v.suspect(g.server) }) {
		return v.Regroup(v.volumes)
	}
	return v.groups
}

// Regroup divides some volumes among the servers that should list them now.
func (v *View) Regroup(volumes iter.Seq[placement.VolumeID]) []Group {
	return v.group(volumes, v.suspect)
}

func (v *View) group(volumes iter.Seq[placement.VolumeID], suspect func(placement.ServerID) bool) []Group {
	var groups []Group
	places := map[placement.ServerID]int{}
	for volume := range volumes {
		rules := listRules(volume)
		server := rules.Route(v.Map, suspect).Server
		if i, ok := places[server]; ok {
			groups[i].add(volume)
			continue
		}
		places[server] = len(groups)
		groups = append(groups, Group{Volume: volume, Size: 1, server: server})
	}
	return groups
}

func (v *View) volumes(yield func(placement.VolumeID) bool) {
	for volume := range v.Chains {
		if !yield(placement.VolumeID(volume)) {
			return
		}
	}
}

// listRules start at the tail even where any member may answer, so that a
// group's first try goes to the server that it was formed for.
func listRules(volume placement.VolumeID) retry.Call { return retry.Query(volume, 0) }
