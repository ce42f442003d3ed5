package master

import (
	"sync"

	"github.com/catenastore/catena/placement"
)

// atlas is this master's copy of the map. It stamps each part with the version
// that last changed it, so watchers need no queues: however far one falls
// behind, it gets one Delta, which is never larger than a snapshot.
type atlas struct {
	mu       sync.RWMutex
	m        placement.Map
	base     placement.Version   // the stamps say nothing about earlier changes
	servers  []placement.Version // parallel to m.Servers
	chains   []placement.Version // parallel to m.Chains
	changing chan struct{}       // closed at the next change
}

func newAtlas() *atlas { return &atlas{changing: make(chan struct{})} }

func (a *atlas) apply(d placement.Delta) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := a.m.Apply(d); err != nil {
		return err
	}
	if d.Settings != nil {
		a.base, a.servers, a.chains = d.To, nil, make([]placement.Version, len(a.m.Chains))
	}
	a.servers = append(a.servers, make([]placement.Version, len(a.m.Servers)-len(a.servers))...)
	for _, s := range d.Servers {
		a.servers[s.ID-1] = d.To
	}
	for _, c := range d.Chains {
		a.chains[c.Volume] = d.To
	}
	close(a.changing)
	a.changing = make(chan struct{})
	return nil
}

// changes returns a channel that the next change closes. Take it before reading.
func (a *atlas) changes() <-chan struct{} {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return a.changing
}

// since returns the Delta that brings a map at version up to date, if it is not.
func (a *atlas) since(version placement.Version) (placement.Delta, bool) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	if version >= a.m.Version {
		return placement.Delta{}, false
	}
	if version < a.base {
		return a.m.Snapshot(), true
	}
	return placement.Delta{
		From:    version,
		To:      a.m.Version,
		Era:     a.m.Era,
		Servers: stampedAfter(version, a.m.Servers, a.servers),
		Chains:  stampedAfter(version, a.m.Chains, a.chains),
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

// charter returns what is fixed when a cluster is made. Until then the ID is empty.
func (a *atlas) charter() (cluster string, settings placement.Settings) {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return a.m.Cluster, a.m.Settings
}

func (a *atlas) version() placement.Version {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return a.m.Version
}

func (a *atlas) serverCount() int {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return len(a.m.Servers)
}

func (a *atlas) clone() *placement.Map {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return a.m.Clone()
}

// describe says what d would change.
func (a *atlas) describe(d placement.Delta) decisions {
	a.mu.RLock()
	defer a.mu.RUnlock()
	return describe(&a.m, d)
}
