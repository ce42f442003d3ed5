package testbed

import (
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// master stands in for internal/daemon/master. It is alone, so a change commits at once.
type master struct {
	host    *Cluster
	planner *recovery.Planner
	cluster placement.Map
	planDue bool
}

func newMaster(c *Cluster) *master {
	m := &master{host: c}
	first := placement.Delta{To: 1, Cluster: "testbed", Settings: &c.config.Settings}
	must(m.cluster.Apply(first))
	must(c.view.Apply(first))

	timing, stretch := recovery.DefaultTiming(), c.config.stretch
	timing.Suspect, timing.Lease = stretch(timing.Suspect), stretch(timing.Lease)
	timing.Grace, timing.Era = stretch(timing.Grace), stretch(timing.Era)
	m.planner = recovery.NewPlanner(&m.cluster, timing, c.Now())
	m.tick()
	return m
}

// tick plans only once a heartbeat, since a plan visits every chain. A report or a change does not wait for it.
func (m *master) tick() {
	m.planSoon()
	m.host.After(m.host.config.stretch(heartbeatEvery), m.tick)
}

// planSoon plans once for all the news of this instant.
func (m *master) planSoon() {
	if m.planDue {
		return
	}
	m.planDue = true
	m.host.After(0, func() {
		m.planDue = false
		if d, due := m.planner.Plan(m.host.Now()); due {
			m.commit(d)
		}
	})
}

// commit sends a change to the servers and the clients at the same time.
func (m *master) commit(d placement.Delta) {
	c := m.host
	m.planner.Applied(d, c.Now())
	must(m.cluster.Apply(d))
	for _, s := range c.servers {
		c.send(func() { s.follow(d) })
	}
	c.send(func() {
		must(c.view.Apply(d))
		for _, client := range c.clients {
			client.review()
		}
	})
	m.planSoon()
}

func (m *master) heartbeat(from *server, h placement.Heartbeat) {
	if from.dead && m.cluster.Server(h.Server).Boot != h.Boot {
		return // the server has restarted since it sent this
	}
	now := m.host.Now()
	m.planner.Confirm(now)
	grant, err := m.planner.Heartbeat(h, now)
	must(err)
	m.host.send(func() { from.node.Grant(grant) })
	if len(h.Reports) > 0 {
		m.planSoon()
	}
}
