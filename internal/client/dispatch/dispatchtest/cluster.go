package dispatchtest

import (
	"context"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// NewMap returns a map in which every chain has all the servers, in order.
func NewMap(volumes int, servers ...*Server) *placement.Map {
	m := &placement.Map{Cluster: "test", Version: 10, Era: 5, Settings: placement.DefaultSettings()}
	m.Settings.Volumes, m.Settings.Reads = volumes, placement.ReadTail
	var members []placement.ServerID
	for i, s := range servers {
		members = append(members, placement.ServerID(i+1))
		m.Servers = append(m.Servers, placement.Server{ID: members[i], Address: s.Address, State: placement.Up})
	}
	for v := range volumes {
		m.Chains = append(m.Chains, placement.Chain{Volume: placement.VolumeID(v), Epoch: 1, Members: members})
	}
	return m
}

// Cluster is a master and three servers. The test dials it with Clock, which
// stands still unless the test ticks it, and then sets Version.
type Cluster struct {
	t                  testing.TB
	Ctx                context.Context
	Map                *placement.Map
	Master             *Master
	Head, Middle, Tail *Server
	Clock              chan time.Time
	Version            func() placement.Version // of the client's map
}

// New returns a cluster in which every chain is Head, Middle and Tail. The test fails if it leaves a goroutine behind.
func New(t testing.TB, volumes int) *Cluster {
	t.Helper()
	t.Cleanup(leaktest.AfterTest(t))
	head, middle, tail := NewServer(t), NewServer(t), NewServer(t)
	m := NewMap(volumes, head, middle, tail)
	c := Around(t, NewMaster(t, m))
	c.Map, c.Head, c.Middle, c.Tail = m, head, middle, tail
	return c
}

// Around returns a cluster of just that master.
func Around(t testing.TB, master *Master) *Cluster {
	return &Cluster{t: t, Ctx: Limited(t), Master: master, Clock: make(chan time.Time)}
}

// Servers returns the head, the middle and the tail.
func (c *Cluster) Servers() []*Server { return []*Server{c.Head, c.Middle, c.Tail} }

// Change edits the map, and returns once the client has it.
func (c *Cluster) Change(edit func(*placement.Map)) {
	c.t.Helper()
	edit(c.Map)
	c.Map.Version++
	event := &api.WatchEvent{Delta: wire.FromDelta(c.Map.Snapshot())}
	c.Master.first.Store(event)
	c.Master.Events <- event
	c.AwaitMap(c.Map.Version)
}

// AwaitMap returns once the client has that version.
func (c *Cluster) AwaitMap(version placement.Version) {
	c.t.Helper()
	await.True(c.t, "the client gets the map", func() bool { return c.Version() == version })
}

// Rechain gives every volume these members.
func (c *Cluster) Rechain(members ...placement.ServerID) {
	c.t.Helper()
	c.Change(func(m *placement.Map) {
		for v := range m.Chains {
			m.Chains[v].Epoch++
			m.Chains[v].Members = members
		}
	})
}
