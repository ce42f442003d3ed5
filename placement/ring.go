package placement

import (
	"fmt"
	"iter"
	"slices"

	"github.com/buraksezer/consistent"
	"github.com/cespare/xxhash/v2"
)

const (
	virtualNodes = 20
	// maxLoad lets no server head more than its share of the volumes, rounded up.
	// With any less, the library would panic for lack of room.
	maxLoad = 1.0
)

// ring puts each chain on consecutive servers of a consistent-hash ring.
type ring struct {
	settings Settings
	repairs  ringTable // over every server in the map, as of the last call of Targets
	homes    ringTable // as of the last call of Homes
}

func (*ring) sealed() {}

func (r *ring) CopiesPerFailure() int { return r.settings.Replicas }

func (r *ring) Place(servers []ServerID) [][]ServerID {
	servers = distinct(servers)
	if len(servers) < r.settings.Replicas {
		return nil
	}
	table := newRingTable(r.settings, servers)
	chains := blankChains(r.settings)
	for v, chain := range chains {
		for position := range chain {
			chain[position] = table.at(VolumeID(v), position)
		}
	}
	return chains
}

// Targets walks the ring from the volume's owner. A server that is down stays
// on the ring and is stepped over: taking it off would give other servers'
// volumes new owners too, far from the servers that hold them.
func (r *ring) Targets(c Chain, loads []Load) iter.Seq[ServerID] {
	return func(yield func(ServerID) bool) {
		if len(loads) == 0 {
			return
		}
		table := r.tableOf(len(loads))
		for step := range loads {
			if id := table.at(c.Volume, step); loads[id-1].Available && !c.Has(id) && !yield(id) {
				return
			}
		}
	}
}

// Homes is the ring of these servers, wherever the chains are now. It steps
// over a server whose zone already has as many members of the chain as it may.
func (r *ring) Homes(chains []Chain, servers []ServerID, zones Zones) [][]ServerID {
	p := newPool(r.settings, servers, zones)
	if p == nil {
		return nil
	}
	if !slices.Equal(distinct(r.homes.order), p.servers) {
		r.homes = newRingTable(r.settings, p.servers)
	}
	homes := make([][]ServerID, len(chains))
	for v := range homes {
		var home []ServerID
		for step := 0; len(home) < p.length; step++ {
			if id := r.homes.at(VolumeID(v), step); p.admits(home, id, 0) {
				home = append(home, id)
			}
		}
		homes[v] = inOrderOf(chains[v].Members, home)
	}
	return homes
}

// tableOf returns the table of servers 1 to n.
func (r *ring) tableOf(n int) ringTable {
	if len(r.repairs.order) != n {
		servers := make([]ServerID, n)
		for i := range servers {
			servers[i] = ServerID(i + 1)
		}
		r.repairs = newRingTable(r.settings, servers)
	}
	return r.repairs
}

// ringTable is the ring of one set of servers, read out once, because the
// library sorts all of its members for every question about successors.
type ringTable struct {
	order  []ServerID // once round the ring
	owners []int      // by volume, an index into order
}

// newRingTable needs at least one server, and none twice, or the library panics.
// They must be sorted: of two virtual nodes with one hash, it keeps the later.
func newRingTable(s Settings, servers []ServerID) ringTable {
	members := make([]consistent.Member, len(servers))
	ids := make(map[consistent.Member]ServerID, len(servers))
	for i, id := range servers {
		members[i] = ringMember(id.String())
		ids[members[i]] = id
	}
	circle := consistent.New(members, consistent.Config{
		Hasher:            ringHasher(s.Seed),
		PartitionCount:    s.Volumes,
		ReplicationFactor: virtualNodes,
		Load:              maxLoad,
	})
	lap, err := circle.GetClosestNForPartition(0, len(members))
	if err != nil {
		panic(fmt.Sprintf("placement: a ring of %d servers cannot list them: %v", len(members), err))
	}

	table := ringTable{order: make([]ServerID, len(lap)), owners: make([]int, s.Volumes)}
	index := make(map[consistent.Member]int, len(lap))
	for i, member := range lap {
		table.order[i], index[member] = ids[member], i
	}
	for v := range table.owners {
		table.owners[v] = index[circle.GetPartitionOwner(v)]
	}
	return table
}

// at returns the server that is the given number of steps past a volume's owner.
func (t ringTable) at(v VolumeID, steps int) ServerID {
	return t.order[(t.owners[v]+steps)%len(t.order)]
}

// ringMember is a server's name, made once because the library asks for it in its inner loop.
type ringMember string

func (m ringMember) String() string { return string(m) }

// ringHasher is xxhash with a seed.
type ringHasher uint64

func (seed ringHasher) Sum64(key []byte) uint64 {
	digest := xxhash.NewWithSeed(uint64(seed))
	_, _ = digest.Write(key) // never fails
	return digest.Sum64()
}
