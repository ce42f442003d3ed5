package placement

import (
	"cmp"
	"slices"
)

// group is some volumes that stay on one set of servers, and move together.
type group struct {
	members []ServerID
	volumes []int // indexes into the chains
}

// singleGroups gives each chain a group, of its members that are in the pool.
func singleGroups(chains [][]ServerID, p *pool) []*group {
	groups := make([]*group, len(chains))
	for v, chain := range chains {
		members := slices.DeleteFunc(distinct(chain), func(id ServerID) bool {
			_, stays := p.index(id)
			return !stays
		})
		groups[v] = &group{members, []int{v}}
	}
	return groups
}

// setKey names a set of servers. A chain that is moving has one more than its full length.
type setKey [MaxReplicas + 1]ServerID

func keyOf(set []ServerID) (key setKey) {
	slices.Sort(key[:copy(key[:], set)])
	return key
}

func countSets(chains [][]ServerID) int {
	sets := map[setKey]bool{}
	for _, chain := range chains {
		sets[keyOf(chain)] = true
	}
	return len(sets)
}

// mergeEqual joins the groups that have the same members.
func mergeEqual(groups []*group) []*group {
	var merged []*group
	bySet := map[setKey]*group{}
	for _, g := range groups {
		key := keyOf(g.members)
		if first, seen := bySet[key]; seen {
			first.volumes = append(first.volumes, g.volumes...)
		} else {
			bySet[key], merged = g, append(merged, g)
		}
	}
	return merged
}

func largerFirst(a, b *group) int { return cmp.Compare(len(b.volumes), len(a.volumes)) }

// regroup makes n groups, by halving the largest or dissolving the smallest.
// Halving moves no data: both halves stay on their servers until a layout moves one.
func regroup(groups []*group, n int) []*group {
	slices.SortStableFunc(groups, largerFirst)
	for len(groups) > 0 && len(groups) < n && len(groups[0].volumes) > 1 {
		largest := len(groups[0].volumes)
		for _, g := range groups {
			if half := len(g.volumes) / 2; len(groups) < n && len(g.volumes) == largest {
				groups = append(groups, &group{slices.Clone(g.members), g.volumes[half:]})
				g.volumes = g.volumes[:half:half]
			}
		}
		slices.SortStableFunc(groups, largerFirst)
	}
	if len(groups) <= n {
		return groups
	}
	kept := groups[:n]
	byServer := groupsByServer(kept)
	for i, dissolved := range groups[n:] {
		for _, v := range dissolved.volumes {
			into := nearest(dissolved.members, byServer, kept[n-1-i%n])
			into.volumes = append(into.volumes, v)
		}
	}
	return kept
}

// nearest returns the group that has the most servers in common with members, so that
// a chain on them joins it with the fewest copies. Among equals it takes the smallest.
func nearest(members []ServerID, byServer map[ServerID][]*group, fallback *group) *group {
	best, most := fallback, 0
	for _, id := range members {
		for _, g := range byServer[id] {
			common := 0
			for _, other := range g.members {
				if slices.Contains(members, other) {
					common++
				}
			}
			if common > most || (common == most && len(g.volumes) < len(best.volumes)) {
				best, most = g, common
			}
		}
	}
	return best
}

func groupsByServer(groups []*group) map[ServerID][]*group {
	byServer := map[ServerID][]*group{}
	for _, g := range groups {
		for _, id := range g.members {
			byServer[id] = append(byServer[id], g)
		}
	}
	return byServer
}
