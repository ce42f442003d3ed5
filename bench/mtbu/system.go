package mtbu

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// system is a model's cluster. It is deterministic: a sampler supplies the
// failures. Times are in seconds.
type system interface {
	// fail destroys a server's data, and returns how many volumes that loses.
	// After a loss the system must be reset or restored.
	fail(id placement.ServerID) (lost int)
	// due is the time until the system changes by itself, or infinity.
	due() float64
	// wait lets less time pass than is due, and step all of it.
	wait(seconds float64)
	step()

	// level is how many replicas the shortest chain lacks.
	level() int
	// critical lists the members of the shortest chains, whose failure would
	// raise a level above zero, and counts those chains. The list is good until the next call.
	critical() (members []placement.ServerID, chains int)

	reset()
	save() (restore func())
	// work is the effort spent so far, in units of very roughly a nanosecond.
	work() int64
}

// serverList collects servers, each once.
type serverList struct {
	ids    []placement.ServerID
	listed []bool // by ID
}

func newServerList(servers int) serverList { return serverList{listed: make([]bool, servers+1)} }

func (l *serverList) add(id placement.ServerID) {
	if !l.listed[id] {
		l.listed[id], l.ids = true, append(l.ids, id)
	}
}

func (l *serverList) clear() {
	for _, id := range l.ids {
		l.listed[id] = false
	}
	l.ids = l.ids[:0]
}

// serverSet is the servers of some chains, in order of ID.
type serverSet struct {
	members []placement.ServerID
	volumes int
}

// distinctSets returns the sets that the chains are on.
func distinctSets(chains [][]placement.ServerID) []serverSet {
	sorted := make([][]placement.ServerID, len(chains))
	for v, chain := range chains {
		sorted[v] = slices.Clone(chain)
		slices.Sort(sorted[v])
	}
	slices.SortFunc(sorted, slices.Compare)
	var sets []serverSet
	for i, members := range sorted {
		if i == 0 || !slices.Equal(members, sorted[i-1]) {
			sets = append(sets, serverSet{members: members})
		}
		sets[len(sets)-1].volumes++
	}
	return sets
}

// setsByServer lists, by ID, the indexes of the sets that each server is in.
func setsByServer(sets []serverSet, servers int) [][]int {
	byServer := make([][]int, servers+1)
	for i, set := range sets {
		for _, id := range set.members {
			byServer[id] = append(byServer[id], i)
		}
	}
	return byServer
}

// partners counts, by ID, the others that each server shares a set with: its scatter width.
func partners(sets []serverSet, servers int) []int {
	counts, met := make([]int, servers+1), newServerList(servers)
	for id, indexes := range setsByServer(sets, servers) {
		met.clear()
		for _, i := range indexes {
			for _, member := range sets[i].members {
				met.add(member)
			}
		}
		counts[id] = max(0, len(met.ids)-1)
	}
	return counts
}
