package recovery

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	planPeriod      = 20 * time.Millisecond
	heartbeatPeriod = 100 * time.Millisecond
)

type ids = []placement.ServerID

// failer is what the harness needs of testing.T and rapid.T.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// process is a scripted server. Left alone, it follows the map and does all that the map asks.
type process struct {
	Registration
	applied placement.Version

	silent, stalled, full bool
	ignoresMaps           bool
	slow                  bool // is never Ready or CaughtUp
	cuts, unreachable     ids
	syncTime              time.Duration
	readTime              time.Duration
	unreached             bool
	faults                map[placement.VolumeID]placement.ReportKind
}

// cluster drives a Planner in virtual time.
type cluster struct {
	t       failer
	m       *placement.Map
	p       *Planner
	now     time.Duration
	servers []*process
	boots   uint64

	onGrant  func(*process, placement.ServerID, placement.Grant)
	onCommit func(placement.Delta) // called before the map changes
}

func newCluster(t failer, volumes, replicas, expect int) *cluster {
	s := placement.DefaultSettings()
	s.Volumes, s.Replicas, s.ExpectServers = volumes, replicas, expect
	return clusterOf(t, s)
}

func clusterOf(t failer, s placement.Settings) *cluster {
	c := &cluster{t: t, m: &placement.Map{}}
	c.must(c.m.Apply(placement.Delta{To: 1, Cluster: "test", Settings: &s}))
	c.elect()
	return c
}

// healthyCluster has run for long enough that its first leader's caution has passed.
func healthyCluster(t failer, volumes, servers int) *cluster {
	c := newCluster(t, volumes, 3, servers)
	for range servers {
		c.add()
	}
	c.run(2 * time.Second)
	c.wantHealthy()
	return c
}

// oneChain returns a cluster of three servers and one volume.
func oneChain(t failer) (c *cluster, head, middle, tail placement.ServerID) {
	c = healthyCluster(t, 1, 3)
	members := c.chain().Members
	return c, members[0], members[1], members[2]
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("at %v: %v", c.now, err)
	}
}

func (c *cluster) elect() { c.p = NewPlanner(c.m, DefaultTiming(), c.now) }

func (c *cluster) server(id placement.ServerID) *process { return c.servers[id-1] }

func (c *cluster) chain() placement.Chain { return c.m.Chains[0] }

func (c *cluster) add() placement.ServerID { return c.addIn("") }

func (c *cluster) addIn(zone string) placement.ServerID {
	n := len(c.servers) + 1
	c.must(c.register(Registration{Token: uint64(n), Mark: 10, Address: fmt.Sprintf("host%d:1", n), Zone: zone}))
	return placement.ServerID(n)
}

// restart registers a new process for id's folder, after edit.
func (c *cluster) restart(id placement.ServerID, edit func(*Registration)) error {
	r := c.server(id).Registration
	r.Replaces = r.Boot
	if edit != nil {
		edit(&r)
	}
	if s := c.server(id); r.Address == s.Address { // the last process has died, and the new one asks until that shows
		s.silent = true
		for !c.p.detector.leaving(id) && c.p.clock.since(c.p.detector.lastHeartbeat(id)) < c.p.timing.clearGap() {
			c.tick()
			c.p.clock.advance(c.now)
		}
	}
	return c.register(r)
}

func (c *cluster) register(r Registration) error {
	c.boots++
	r.Boot = c.boots
	d, err := c.p.Register(r, c.now)
	if err != nil {
		return err
	}
	c.commit(d)
	if int(d.Servers[0].ID) > len(c.servers) {
		c.servers = append(c.servers, nil)
	}
	c.servers[d.Servers[0].ID-1] = &process{Registration: r, applied: d.To, faults: map[placement.VolumeID]placement.ReportKind{}}
	return nil
}

func (c *cluster) commit(d placement.Delta) {
	if c.onCommit != nil {
		c.onCommit(d)
	}
	c.must(c.m.Apply(d))
	c.p.Applied(d, c.now)
}

func (c *cluster) heartbeat(id placement.ServerID) placement.Grant {
	s := c.server(id)
	h := placement.Heartbeat{Server: id, Boot: s.Boot, Sent: c.now, Mark: s.Mark, Stalled: s.stalled, Full: s.full, Cuts: s.cuts}
	h.Protocol = s.Protocol
	h.SyncTime, h.ReadTime, h.Unreachable, h.Unreached = s.syncTime, s.readTime, s.unreachable, s.unreached
	if !s.ignoresMaps {
		s.applied, h.Reports = c.m.Version, c.reportsOf(id)
	}
	h.Applied = s.applied
	grant, err := c.p.Heartbeat(h, c.now)
	c.must(err)
	if c.onGrant != nil {
		c.onGrant(s, id, grant)
	}
	return grant
}

func (c *cluster) reportsOf(id placement.ServerID) []placement.Report {
	var reports []placement.Report
	s := c.server(id)
	for _, chain := range c.m.Chains {
		say := func(kind placement.ReportKind) {
			reports = append(reports, placement.Report{Volume: chain.Volume, Epoch: chain.Epoch, Kind: kind})
		}
		fault := s.faults[chain.Volume]
		switch {
		case chain.Joiner == id && fault == placement.CopyFailed:
			say(fault)
		case chain.Joiner == id && !s.slow:
			delete(s.faults, chain.Volume)
			say(placement.CaughtUp)
		case chain.Has(id) && (fault == placement.Lost || fault == placement.Damaged):
			say(fault)
		}
		if chain.Has(id) && chain.Settling && !s.slow && fault != placement.Lost {
			say(placement.Ready)
		}
	}
	return reports
}

// tick lets one period pass, in which the servers send their heartbeats out of phase.
func (c *cluster) tick() {
	c.now += planPeriod
	c.p.Confirm(c.now)
	for i, s := range c.servers {
		if !s.silent && (c.now+time.Duration(i)*planPeriod)%heartbeatPeriod == 0 {
			c.heartbeat(placement.ServerID(i + 1))
		}
	}
}

func (c *cluster) step() {
	c.tick()
	if d, ok := c.p.Plan(c.now); ok {
		c.commit(d)
	}
}

func (c *cluster) run(d time.Duration) {
	for end := c.now + d; c.now < end; {
		c.step()
	}
}

// until runs until done, and returns how long that took.
func (c *cluster) until(what string, done func() bool) time.Duration {
	c.t.Helper()
	start := c.now
	for !done() {
		if c.now-start > 10*time.Minute {
			c.t.Fatalf("never saw %s: %q", what, c.p.Status(c.now).Problems)
		}
		c.step()
	}
	return c.now - start
}

func (c *cluster) untilRemoved(id placement.ServerID) time.Duration {
	c.t.Helper()
	return c.until("the removal", func() bool { return !c.chain().Has(id) })
}

func (c *cluster) untilSettled() time.Duration {
	c.t.Helper()
	return c.until("the chain settle", func() bool { return !c.chain().Settling })
}

func (c *cluster) untilHealthy() {
	c.t.Helper()
	c.until("health", func() bool { return c.p.Status(c.now).Healthy })
}

func (c *cluster) wantHealthy() {
	c.t.Helper()
	if status := c.p.Status(c.now); !status.Healthy {
		c.t.Fatalf("not healthy: %q", status.Problems)
	}
}

func (c *cluster) want(what string, got ids, want ...placement.ServerID) {
	c.t.Helper()
	if !slices.Equal(got, want) {
		c.t.Fatalf("%s = %v, want %v", what, got, want)
	}
}

func (c *cluster) wantError(err, want error) {
	c.t.Helper()
	if !errors.Is(err, want) {
		c.t.Fatalf("error = %v, want %v", err, want)
	}
}

func (c *cluster) silence(silent bool, servers ...placement.ServerID) {
	for _, id := range servers {
		c.server(id).silent = silent
	}
}
