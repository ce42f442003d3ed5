package placement

// Zones gives the zone of each server: Zones[i] is that of server i+1. A server
// with no zone, or beyond the end, shares one with nobody.
type Zones []string

// Zones returns the zones of m's servers, or nil if none has one.
func (m *Map) Zones() Zones {
	var zones Zones
	for i := range m.Servers {
		if zone := m.Servers[i].Zone; zone != "" {
			if zones == nil {
				zones = make(Zones, len(m.Servers))
			}
			zones[i] = zone
		}
	}
	return zones
}

func (z Zones) of(id ServerID) string {
	if id == 0 || int64(id) > int64(len(z)) {
		return ""
	}
	return z[id-1]
}

// Mates counts the other servers of set that are in id's zone.
func (z Zones) Mates(id ServerID, set []ServerID) (mates int) {
	zone := z.of(id)
	if zone == "" {
		return 0
	}
	for _, other := range set {
		if other != id && z.of(other) == zone {
			mates++
		}
	}
	return mates
}

// Crowd returns the most servers of set that are in one zone.
func (z Zones) Crowd(set []ServerID) (most int) {
	for _, id := range set {
		most = max(most, 1+z.Mates(id, set))
	}
	return most
}

// Limit returns how many members of a chain on these servers have to share a
// zone. It is 1 while there are enough zones.
func (z Zones) Limit(servers []ServerID, replicas int) int {
	sizes := z.sizes(servers)
	for limit := 1; limit < replicas; limit++ {
		places := sizes[""]
		for zone, size := range sizes {
			if zone != "" {
				places += min(size, limit)
			}
		}
		if places >= replicas {
			return limit
		}
	}
	return replicas
}

func (z Zones) sizes(servers []ServerID) map[string]int {
	sizes := map[string]int{}
	for _, id := range servers {
		sizes[z.of(id)]++
	}
	return sizes
}
