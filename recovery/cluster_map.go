package recovery

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Reasons why a server's call, or a command that names a server, is refused.
var (
	errUnknownServer = errors.New("no such server has registered with this cluster")
	errSuperseded    = errors.New("another process has since registered the same data folder, or a copy of it")
	errRemoved       = errors.New("it was removed from the cluster: start it with an empty data folder to join as a new server")
)

// clusterMap is the planner's copy of the map, and what follows from it. It
// holds committed changes only, never the one in flight.
type clusterMap struct {
	placement.Map
	zones       placement.Zones // of the map's servers
	scheduler   *Scheduler      // for the map's settings
	epochStarts []epochStart    // by volume
}

// epochStart says when a chain's present epoch began. An epoch from before
// this leader counts as having begun with its leadership.
type epochStart struct {
	version placement.Version // a server that has applied this knows the epoch
	at      time.Duration     // in awake time
}

func newClusterMap(m *placement.Map) *clusterMap {
	return &clusterMap{
		Map:         *m.Clone(),
		zones:       m.Zones(),
		scheduler:   NewScheduler(m.Settings),
		epochStarts: slices.Repeat([]epochStart{{version: m.Version}}, len(m.Chains)),
	}
}

// apply takes in a committed change.
func (m *clusterMap) apply(d placement.Delta, awake time.Duration) {
	for _, c := range d.Chains {
		if c.Epoch != m.Chains[c.Volume].Epoch {
			m.epochStarts[c.Volume] = epochStart{d.To, awake}
		}
	}
	if err := m.Apply(d); err != nil {
		panic(fmt.Sprintf("the planner's map refuses a committed change: %v", err))
	}
	if d.Settings != nil {
		m.scheduler = NewScheduler(m.Settings)
	}
	if len(d.Servers) > 0 {
		m.zones = m.Zones()
	}
}

func (m *clusterMap) epochStart(v placement.VolumeID) epochStart { return m.epochStarts[v] }

// placed reports whether the cluster has its first chains. One change places them all.
func (m *clusterMap) placed() bool { return len(m.Chains) > 0 && m.Chains[0].Epoch != 0 }

// fullLength reports whether c has at least as many members as the settings ask for.
func (m *clusterMap) fullLength(c placement.Chain) bool { return len(c.Members) >= m.Settings.Replicas }

// overlong reports whether c has a member to spare, as it does after the copy of a move or a drain.
func (m *clusterMap) overlong(c *placement.Chain) bool { return len(c.Members) > m.Settings.Replicas }

// moving reports whether c has a copy under way, a member to spare, or a member that is draining.
func (m *clusterMap) moving(c *placement.Chain) bool {
	return c.Joiner != 0 || m.overlong(c) || lastingMembers(&m.Map, c) < len(c.Members)
}

// lastingMembers counts the members of c that are not draining.
func lastingMembers(m *placement.Map, c *placement.Chain) (count int) {
	for _, id := range c.Members {
		if !m.Servers[id-1].Draining {
			count++
		}
	}
	return count
}

// needsReplica reports whether c is short, or would be without its draining members.
func (m *clusterMap) needsReplica(c *placement.Chain) bool {
	return lastingMembers(&m.Map, c) < m.Settings.Replicas
}

// Why a volume is copied.
const (
	forCatchUp = "catch-up"
	forRepair  = "repair"
	forDrain   = "drain"
	forBalance = "balance"
)

// copyReason says why c has a joiner.
func (m *clusterMap) copyReason(c placement.Chain) string {
	switch {
	case slices.Contains(c.Away, c.Joiner):
		return forCatchUp
	case !m.fullLength(c):
		return forRepair
	case m.needsReplica(&c):
		return forDrain
	}
	return forBalance
}

// neighbours returns the links between members that follow each other in some chain.
func (m *clusterMap) neighbours() map[link]bool {
	links := make(map[link]bool)
	for _, c := range m.Chains {
		for i := 1; i < len(c.Members); i++ {
			links[between(c.Members[i-1], c.Members[i])] = true
		}
	}
	return links
}

// chainsOf counts the chains that id is a member of.
func (m *clusterMap) chainsOf(id placement.ServerID) (count int) {
	for v := range m.Chains {
		if m.Chains[v].Has(id) {
			count++
		}
	}
	return count
}

// checkProcess refuses any process but the one that the map has for a server.
func (m *clusterMap) checkProcess(id placement.ServerID, boot uint64) error {
	switch record := m.Server(id); {
	case record.ID == 0:
		return fmt.Errorf("server %v: %w", id, errUnknownServer)
	case record.Removed:
		return fmt.Errorf("server %v: %w", id, errRemoved)
	case record.Boot != boot:
		return fmt.Errorf("server %v: %w, at %s", id, errSuperseded, record.Address)
	}
	return nil
}

// name is how a message for an operator refers to a server.
func (m *clusterMap) name(id placement.ServerID) string {
	return fmt.Sprintf("%v (%s)", id, m.Server(id).Address)
}
