package replicated

import (
	"sync"

	"github.com/catenastore/catena/placement"
)

// Map is this master's copy of the cluster's map. It is safe for concurrent use.
//
// It stamps each server and each chain with the version that last changed it.
// Watchers therefore need no queues: however far one falls behind, it gets one
// Delta, which is never larger than a snapshot.
type Map struct {
	mu      sync.RWMutex
	current placement.Map
	base    placement.Version   // the stamps say nothing about changes up to this version
	servers []placement.Version // the stamps, parallel to current.Servers
	chains  []placement.Version // the stamps, parallel to current.Chains
	changed chan struct{}       // closed at the next change
}

// NewMap returns a Map to which no command has been applied.
func NewMap() *Map { return &Map{changed: make(chan struct{})} }

func (m *Map) apply(d placement.Delta) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.current.Apply(d); err != nil {
		return err
	}
	if d.Settings != nil {
		m.base, m.servers, m.chains = d.To, nil, make([]placement.Version, len(m.current.Chains))
	}
	m.servers = append(m.servers, make([]placement.Version, len(m.current.Servers)-len(m.servers))...)
	for _, s := range d.Servers {
		m.servers[s.ID-1] = d.To
	}
	for _, c := range d.Chains {
		m.chains[c.Volume] = d.To
	}
	close(m.changed)
	m.changed = make(chan struct{})
	return nil
}

// Changed returns a channel that the next change closes. Take it before reading the map, so that no change is missed.
func (m *Map) Changed() <-chan struct{} {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.changed
}

// Since returns the Delta that brings a map at version up to date, or false if that map is not behind.
func (m *Map) Since(version placement.Version) (placement.Delta, bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if version >= m.current.Version {
		return placement.Delta{}, false
	}
	if version < m.base {
		return m.current.Snapshot(), true
	}
	return placement.Delta{
		From:     version,
		To:       m.current.Version,
		Era:      m.current.Era,
		Protocol: m.current.Protocol,
		Servers:  stampedAfter(version, m.current.Servers, m.servers),
		Chains:   stampedAfter(version, m.current.Chains, m.chains),
	}, true
}

func stampedAfter[T any](version placement.Version, parts []T, stamps []placement.Version) []T {
	var newer []T
	for i, stamp := range stamps {
		if stamp > version {
			newer = append(newer, parts[i])
		}
	}
	return newer
}

// Exists reports whether the first command, which makes the cluster, has been applied.
func (m *Map) Exists() bool { return m.Version() > 0 }

// Cluster returns the cluster's ID, which is empty until the map exists and never changes afterwards.
func (m *Map) Cluster() string {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.current.Cluster
}

// IsForeign reports whether an ID is known to be that of another cluster.
func (m *Map) IsForeign(cluster string) bool {
	ours := m.Cluster()
	return cluster != "" && ours != "" && cluster != ours
}

// Settings returns the cluster's present settings.
func (m *Map) Settings() placement.Settings {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.current.Settings
}

// Version returns the version of the latest change that has been applied.
func (m *Map) Version() placement.Version {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.current.Version
}

// Protocol returns the protocol that every server and master must speak.
func (m *Map) Protocol() placement.Protocol {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.current.Protocol
}

// Placed reports whether the cluster has its first chains. One change places them all.
func (m *Map) Placed() bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return len(m.current.Chains) > 0 && m.current.Chains[0].Epoch != 0
}

// HasServers reports whether any server has ever registered.
func (m *Map) HasServers() bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return len(m.current.Servers) > 0
}

// Clone returns a copy that the caller may change.
func (m *Map) Clone() *placement.Map {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.current.Clone()
}

// View lends the map to read, which must neither change it nor keep it.
func (m *Map) View(read func(*placement.Map)) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	read(&m.current)
}
