package scale

import (
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// simulatedMaster runs the real planner in virtual time. Its servers only
// report, since a thousand real ones would each need a copy of the map.
type simulatedMaster struct {
	virtual.Loop
	b       *testing.B
	cluster placement.Map
	planner *recovery.Planner
	reports map[placement.ServerID]map[placement.VolumeID]placement.Report
	dead    placement.ServerID

	work, longest time.Duration // real time in the planner
	changes, sent int           // and their bytes, to one watcher
}

const (
	heartbeatEvery = 100 * time.Millisecond
	planEvery      = 20 * time.Millisecond
	copyTime       = time.Second
)

func (m *simulatedMaster) timed(call func()) {
	began := time.Now()
	call()
	took := time.Since(began)
	m.work, m.longest = m.work+took, max(m.longest, took)
}

func (m *simulatedMaster) commit(d placement.Delta) {
	m.timed(func() { m.planner.Applied(d, m.Now()) })
	must(m.b, m.cluster.Apply(d))
	m.changes, m.sent = m.changes+1, m.sent+wire.FromDelta(d).SizeVT()
	for _, c := range d.Chains {
		for _, id := range c.Former {
			delete(m.reports[id], c.Volume)
		}
		for _, id := range c.Members {
			if delete(m.reports[id], c.Volume); c.Settling {
				m.reports[id][c.Volume] = placement.Report{Volume: c.Volume, Epoch: c.Epoch, Kind: placement.Ready}
			}
		}
		if c.Joiner != 0 {
			m.After(copyTime, func() {
				m.reports[c.Joiner][c.Volume] = placement.Report{Volume: c.Volume, Epoch: c.Epoch, Kind: placement.CaughtUp}
			})
		}
	}
}

func (m *simulatedMaster) plan() {
	var d placement.Delta
	var due bool
	m.planner.Confirm(m.Now())
	if m.timed(func() { d, due = m.planner.Plan(m.Now()) }); due {
		m.commit(d)
	}
	m.After(planEvery, m.plan)
}

func (m *simulatedMaster) sendHeartbeat(id placement.ServerID) {
	if id == m.dead {
		return
	}
	h := placement.Heartbeat{Server: id, Boot: 1, Sent: m.Now(), Applied: m.cluster.Version}
	for _, r := range m.reports[id] {
		h.Reports = append(h.Reports, r)
	}
	var err error
	m.timed(func() { _, err = m.planner.Heartbeat(h, m.Now()) })
	must(m.b, err)
	m.After(heartbeatEvery, func() { m.sendHeartbeat(id) })
}

func (m *simulatedMaster) runUntilHealthy() {
	for range 1000 {
		if m.Run(time.Second, nil); m.planner.Status(m.Now()).Healthy {
			return
		}
	}
	m.b.Fatal("the cluster does not become healthy")
}

func (m *simulatedMaster) addServer(firstHeartbeat time.Duration) {
	id := placement.ServerID(len(m.cluster.Servers) + 1)
	d, err := m.planner.Register(recovery.Registration{Token: uint64(id), Boot: 1, Address: fmt.Sprintf("10.0.%d.%d:7401", id/250, id%250)}, m.Now())
	must(m.b, err)
	m.reports[id] = map[placement.VolumeID]placement.Report{}
	m.commit(d)
	m.After(firstHeartbeat, func() { m.sendHeartbeat(id) })
}

func startSimulatedMaster(b *testing.B, servers, volumes int) *simulatedMaster {
	m := &simulatedMaster{b: b, reports: map[placement.ServerID]map[placement.VolumeID]placement.Report{}}
	settings := placement.DefaultSettings()
	settings.Volumes, settings.ExpectServers, settings.RepairAfter = volumes, servers, 0
	must(b, m.cluster.Apply(placement.Delta{To: 1, Cluster: "simulated", Settings: &settings}))
	m.planner = recovery.NewPlanner(&m.cluster, recovery.DefaultTiming(), 0)
	for i := range servers {
		m.addServer(heartbeatEvery * time.Duration(i) / time.Duration(servers))
	}
	m.plan()
	m.runUntilHealthy()
	return m
}

func BenchmarkMaster(b *testing.B) {
	const idle = 10 * time.Second
	for _, size := range [][2]int{{10, 1000}, {100, 10_000}, {1000, 100_000}} {
		b.Run(fmt.Sprintf("%d-servers-%d-volumes", size[0], size[1]), func(b *testing.B) {
			m := startSimulatedMaster(b, size[0], size[1])
			b.ReportMetric(float64(wire.FromDelta(m.cluster.Snapshot()).SizeVT())/1e3, "kB-map")
			m.work = 0
			m.Run(idle, nil)
			b.ReportMetric(100*float64(m.work)/float64(idle), "%-of-a-core-idle")

			m.work, m.longest, m.changes, m.sent, m.dead = 0, 0, 0, 0, 1
			m.runUntilHealthy()
			b.ReportMetric(m.work.Seconds()*1000, "ms-work-a-failure")
			b.ReportMetric(m.longest.Seconds()*1000, "ms-longest-call")
			b.ReportMetric(float64(m.changes), "changes-a-failure")
			b.ReportMetric(float64(m.sent*size[0])/1e6, "MB-to-all-servers-a-failure")

			m.work, m.longest = 0, 0
			m.addServer(0)
			m.timed(func() { m.planner.Status(m.Now()) }) // which sets the new goal
			m.runUntilHealthy()
			b.ReportMetric(m.work.Seconds()*1000, "ms-work-a-join")
			b.ReportMetric(m.longest.Seconds()*1000, "ms-longest-call-of-a-join")
		})
	}
}
