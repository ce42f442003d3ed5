package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

const (
	// detourLimit is how long the cluster may take to get round a lasting fault.
	detourLimit = 15 * time.Second
	// detourHolds is how long it must then stay clear of it.
	detourHolds   = 7 * time.Second
	lastingLength = detourLimit + detourHolds
	// writerWindow bounds a writer's unanswered updates. Without it, a writer that outruns a tiny budget
	// builds a queue in its own chain, and the check of service would take the wait in it for starvation.
	writerWindow = 3
	// A frame of anyUpdate bytes holds an update, since acks, prompts and pings are smaller.
	// Hardly any frame reaches largeUpdate bytes, except those of the trial's own writers.
	anyUpdate, largeUpdate = 150, 1000
)

// lastingFault is a partial failure of a server, or of the link to it from its predecessor, that does not end by itself.
type lastingFault struct {
	name       string
	ofLink     bool
	needs      int // servers
	valueBytes int // of the updates that meet it
	begin      func(t *lastingTrial, before, m *machine)
}

var lastingFaults = []lastingFault{
	{"slow disk", false, 2, 0, func(t *lastingTrial, _, m *machine) {
		m.disk.slow(pick(t.random, 600*time.Millisecond, 900*time.Millisecond), t.Now()+lastingLength)
	}},
	{"deaf server", false, 2, 0, func(t *lastingTrial, _, m *machine) {
		m.deafUntil = t.Now() + lastingLength
		t.raft.repeat(0, setting(func(s *placement.Settings) { s.RepairAfter++ }), func() bool { return m.server.node.Map().Version < t.raft.cluster.Version })
	}},
	{"slow link", true, 3, 0, func(t *lastingTrial, before, m *machine) {
		t.net.slowLink(before.host, m.host, time.Second, lastingLength)
	}},
	{"stalled lane", true, 2, 0, func(t *lastingTrial, before, m *machine) {
		t.net.cutStream(before.host, m.host, bulkLane, lastingLength)
	}},
	{"large frames", true, 2, largeUpdate, func(t *lastingTrial, before, m *machine) {
		t.net.narrow(before.host, m.host, largeUpdate, t.chance(0.5), lastingLength)
		for v := range placement.VolumeID(t.settings.Volumes) { // small updates pass, and must not hide the fault
			t.keepWriting(v, 0)
		}
	}},
}

// lastingTrial puts a healthy cluster through one fault that outlasts all its timeouts.
type lastingTrial struct {
	*world
	ended bool // the fault is over, so the trial's writers stop
}

// try chooses a fault and a member for it, and returns when the fault has ended. It does nothing if the chain cannot spare a member.
func (t *lastingTrial) try() {
	noMaster, allSlow := len(lastingFaults), len(lastingFaults)+1
	c, n := pick(t.random, t.raft.cluster.Chains...), t.random.IntN(allSlow+1)
	if len(c.Members) <= t.settings.MinReplicas {
		return
	}
	place := 1 + t.random.IntN(len(c.Members)-1)
	before, m := c.Members[place-1], c.Members[place]
	switch {
	case n == noMaster:
		t.crashWithoutMasters(t.byID[m])
	case n == allSlow:
		t.slowAll()
	case len(t.machines) >= lastingFaults[n].needs:
		t.withstand(lastingFaults[n], c.Volume, before, m)
	}
}

// withstand begins a fault, and expects three things: the chain gets round it in time, it stays so, and the status names the server.
func (t *lastingTrial) withstand(f lastingFault, v placement.VolumeID, before, id placement.ServerID) {
	t.reach("lasting fault: "+f.name, func() string { return fmt.Sprintf("%v, after %v", id, before) })
	f.begin(t, t.byID[before], t.byID[id])
	t.keepWriting(v, f.valueBytes)
	exposed := func() bool {
		members := t.raft.cluster.Chains[v].Members
		i := slices.Index(members, id)
		return i >= 0 && (!f.ofLink || i > 0 && members[i-1] == before)
	}
	rid := func() bool { return !exposed() && !t.raft.cluster.Chains[v].Settling }
	if !t.run(detourLimit, rid) {
		t.fail(fmt.Errorf("lasting fault: %s on %v still holds up %s", f.name, id, describeChain(t.raft.cluster.Chains[v])))
	}
	if t.run(detourHolds, exposed) {
		t.fail(fmt.Errorf("lasting fault: %s on %v is back in %s", f.name, id, describeChain(t.raft.cluster.Chains[v])))
	}
	if !slices.ContainsFunc(t.raft.problems(), t.byID[id].namedIn) {
		t.fail(fmt.Errorf("lasting fault: status does not name %v for its %s", id, f.name))
	}
	t.end()
}

// crashWithoutMasters stops some chains, with no master to mend them. The checks in service.go make sure that the others go on serving.
func (t *lastingTrial) crashWithoutMasters(m *machine) {
	t.reach("lasting fault: no master", m.server.String)
	t.raft.stop()
	m.crash()
	for v := range placement.VolumeID(t.settings.Volumes) {
		t.keepWriting(v, 0)
	}
	t.run(detourHolds, nil)
	m.start()
	t.raft.elect(0)
	t.end()
}

// slowAll expects nobody to be removed when every disk, or every link, is slow.
func (t *lastingTrial) slowAll() {
	t.reach("lasting fault: all slow", func() string { return "the cluster" })
	disks := t.chance(0.5)
	for _, m := range t.machines {
		if disks {
			m.disk.slow(300*time.Millisecond, t.Now()+detourLimit)
		}
		for _, to := range t.machines {
			if !disks {
				t.net.slowLink(m.host, to.host, 250*time.Millisecond, detourLimit)
			}
		}
	}
	before := slices.Clone(t.raft.cluster.Chains)
	t.run(detourLimit, nil)
	for v, c := range t.raft.cluster.Chains {
		if c.Epoch != before[v].Epoch {
			t.fail(fmt.Errorf("lasting fault: all are slow, and %s became %s", describeChain(before[v]), describeChain(c)))
		}
	}
	t.end()
}

// keepWriting gives a volume updates until the trial ends, since a fault that holds up nothing need not be found.
func (t *lastingTrial) keepWriting(v placement.VolumeID, valueBytes int) {
	q := chain.Request{Op: chain.OpAppend, ID: t.idIn(v, "lasting")} // an append never counts as a small update, so it needs room in the budget
	if valueBytes > 0 {
		q.Op, q.Value = chain.OpPut, make([]byte, valueBytes)
	}
	unanswered := map[*server]int{}
	var write func()
	write = func() {
		if t.ended {
			return
		}
		s := t.byID[t.raft.cluster.Chains[v].Head()].server
		if s.node != nil && unanswered[s] < writerWindow {
			unanswered[s]++
			s.do(func() { s.submit(q, func(chain.Reply, placement.Era) { unanswered[s]-- }) })
		}
		t.After(t.upTo(600*time.Millisecond), write)
	}
	write()
}

func (t *lastingTrial) end() {
	t.ended = true
	t.net.mendLinks()
	for _, m := range t.machines {
		m.disk.slowUntil, m.deafUntil = min(m.disk.slowUntil, t.Now()), 0
	}
}
