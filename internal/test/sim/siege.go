package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

const (
	// siegeLimit is how long the cluster may take to get round a fault that lasts.
	siegeLimit = 15 * time.Second
	// siegeCalm is how long it must then stay that way.
	siegeCalm   = 7 * time.Second
	siegeLength = siegeLimit + siegeCalm
	// siegeWindow bounds a writer's unanswered updates. Without it, a writer that outruns a tiny budget
	// builds a queue in its own chain, and the check of service would take the wait in it for starvation.
	siegeWindow = 3
	// A frame of anyUpdate bytes has an update, and is no ack, prompt or ping. Few but a siege's own reach largeUpdate.
	anyUpdate, largeUpdate = 150, 1000
)

// siege is a partial failure of a server, or of the link to it from its predecessor.
type siege struct {
	name       string
	ofLink     bool
	needs      int // servers
	valueBytes int // of the updates that meet it
	begin      func(w *world, before, m *machine)
}

var sieges = []siege{
	{"slow disk", false, 2, 0, func(w *world, _, m *machine) {
		m.disk.slow(pick(w.random, 600*time.Millisecond, 900*time.Millisecond), w.Now()+siegeLength)
	}},
	{"deaf server", false, 2, 0, func(w *world, _, m *machine) {
		m.maplessUntil = w.Now() + siegeLength
		w.insist(0, setting(func(s *placement.Settings) { s.RepairAfter++ }), func() bool { return m.server.node.Map().Version < w.raft.cluster.Version })
	}},
	{"slow link", true, 3, 0, func(w *world, before, m *machine) { w.slowLink(before.host, m.host, time.Second, siegeLength) }},
	{"stalled lane", true, 2, 0, func(w *world, before, m *machine) { w.cutLane(before.host, m.host, bulkLane, siegeLength) }},
	{"large frames", true, 2, largeUpdate, func(w *world, before, m *machine) {
		w.narrow(before.host, m.host, largeUpdate, w.chance(0.5), siegeLength)
		for v := range placement.VolumeID(w.settings.Volumes) { // small updates pass, and must not hide the fault
			w.keepWriting(v, 0)
		}
	}},
}

// besiege puts a healthy cluster through one fault that outlasts all its timeouts.
func (w *world) besiege() {
	c, n := pick(w.random, w.raft.cluster.Chains...), w.random.IntN(len(sieges)+2)
	if len(c.Members) <= w.settings.MinReplicas {
		return
	}
	place := 1 + w.random.IntN(len(c.Members)-1)
	before, m := c.Members[place-1], c.Members[place]
	switch {
	case n == len(sieges):
		w.besiegeUnattended(w.byID[m])
	case n > len(sieges):
		w.slowAll()
	case len(w.machines) >= sieges[n].needs:
		w.withstand(sieges[n], c.Volume, before, m)
	}
}

// withstand expects the chain to be rid of the fault in time, to stay so, and status to say why.
func (w *world) withstand(s siege, v placement.VolumeID, before, id placement.ServerID) {
	w.reach("siege: "+s.name, func() string { return fmt.Sprintf("%v, after %v", id, before) })
	s.begin(w, w.byID[before], w.byID[id])
	w.keepWriting(v, s.valueBytes)
	exposed := func() bool {
		members := w.raft.cluster.Chains[v].Members
		i := slices.Index(members, id)
		return i >= 0 && (!s.ofLink || i > 0 && members[i-1] == before)
	}
	rid := func() bool { return !exposed() && !w.raft.cluster.Chains[v].Settling }
	if !w.run(siegeLimit, rid) {
		w.fail(fmt.Errorf("siege: %s on %v still holds up %s", s.name, id, describeChain(w.raft.cluster.Chains[v])))
	}
	if w.run(siegeCalm, exposed) {
		w.fail(fmt.Errorf("siege: %s on %v is back in %s", s.name, id, describeChain(w.raft.cluster.Chains[v])))
	}
	if !slices.ContainsFunc(w.problems(), w.byID[id].namedIn) {
		w.fail(fmt.Errorf("siege: status does not name %v for its %s", id, s.name))
	}
	w.endSiege()
}

// besiegeUnattended stops some chains with no master to mend them. The checks of service see to the others.
func (w *world) besiegeUnattended(m *machine) {
	w.reach("siege: no master", m.server.String)
	w.stopMasters()
	m.crash()
	for v := range placement.VolumeID(w.settings.Volumes) {
		w.keepWriting(v, 0)
	}
	w.run(siegeCalm, nil)
	m.start()
	w.elect(0)
	w.endSiege()
}

// slowAll expects nobody to be removed when every disk, or every link, is slow.
func (w *world) slowAll() {
	w.reach("siege: all slow", func() string { return "the cluster" })
	disks := w.chance(0.5)
	for _, m := range w.machines {
		if disks {
			m.disk.slow(300*time.Millisecond, w.Now()+siegeLimit)
		}
		for _, to := range w.machines {
			if !disks {
				w.slowLink(m.host, to.host, 250*time.Millisecond, siegeLimit)
			}
		}
	}
	before := slices.Clone(w.raft.cluster.Chains)
	w.run(siegeLimit, nil)
	for v, c := range w.raft.cluster.Chains {
		if c.Epoch != before[v].Epoch {
			w.fail(fmt.Errorf("siege: all are slow, and %s became %s", describeChain(before[v]), describeChain(c)))
		}
	}
	w.endSiege()
}

// keepWriting gives a volume updates until the siege ends, since a fault that holds up nothing need not be found.
func (w *world) keepWriting(v placement.VolumeID, valueBytes int) {
	w.besieged = true
	q := chain.Request{Op: chain.OpAppend, ID: w.idIn(v, "siege")} // which never counts as small
	if valueBytes > 0 {
		q.Op, q.Value = chain.OpPut, make([]byte, valueBytes)
	}
	unanswered := map[*server]int{}
	var write func()
	write = func() {
		if !w.besieged {
			return
		}
		s := w.byID[w.raft.cluster.Chains[v].Head()].server
		if s.node != nil && unanswered[s] < siegeWindow {
			unanswered[s]++
			s.do(func() { s.submit(q, func(chain.Reply, placement.Era) { unanswered[s]-- }) })
		}
		w.After(w.upTo(600*time.Millisecond), write)
	}
	write()
}

func (w *world) endSiege() {
	w.besieged = false
	w.mendLinks()
	for _, m := range w.machines {
		m.disk.slowUntil, m.maplessUntil = min(m.disk.slowUntil, w.Now()), 0
	}
}
