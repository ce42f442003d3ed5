package mtbu

import (
	"math"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// detailedSystem plays the master's part around the real scheduler. A failed
// server stays down until its chains are full-length again on other servers. Then an
// empty one takes its ID, and the chains move back home.
type detailedSystem struct {
	cluster    Cluster
	transfer   float64 // the time to copy one volume
	scheduler  *recovery.Scheduler
	conditions recovery.Conditions
	homes      [][]placement.ServerID // by volume
	homeTo     [][]placement.VolumeID // by ID

	m placement.Map
	// until is, by volume, when its copy or its settling ends. With neither under way, it is when the chain last changed.
	until       []float64
	isDisplaced []bool // by volume: it is listed in displaced
	detailedState

	list  serverList
	spent int64
}

// detailedState is all that changes, except the entries of the displaced chains in m and until.
type detailedState struct {
	now, next float64
	round     round
	displaced []placement.VolumeID // the chains that are short, or away from home
	servers   []serverState        // by ID
	shortest  int                  // the fewest members of any chain
}

type serverState struct {
	awaited                   int     // it is down while any chain lists it as Away
	keptUntil                 float64 // when it is down, the end of RepairAfter
	sendsUntil, receivesUntil float64
}

func newDetailedSystem(c Cluster) *detailedSystem {
	settings, ids := c.settings(), firstServers(c.Servers)
	d := &detailedSystem{
		cluster:     c,
		transfer:    c.copySeconds() * float64(c.Servers) / float64(settings.Volumes*c.Replicas),
		scheduler:   recovery.NewScheduler(settings),
		homeTo:      make([][]placement.VolumeID, c.Servers+1),
		m:           placement.Map{Settings: settings, Chains: make([]placement.Chain, settings.Volumes)},
		until:       make([]float64, settings.Volumes),
		isDisplaced: make([]bool, settings.Volumes),
		list:        newServerList(c.Servers),
	}
	d.conditions = recovery.Conditions{
		Live:   d.live,
		Absent: d.absent,
		Full:   func(placement.ServerID) bool { return false },
		Avoid:  func(recovery.Copy) bool { return false },
	}
	for _, id := range ids {
		d.m.Servers = append(d.m.Servers, placement.Server{ID: id})
	}
	d.homes = d.scheduler.Place(&d.m, ids)
	for v, home := range d.homes {
		d.goHome(placement.VolumeID(v))
		for _, id := range home {
			d.homeTo[id] = append(d.homeTo[id], placement.VolumeID(v))
		}
	}
	d.servers = make([]serverState, c.Servers+1)
	d.reset()
	return d
}

func (d *detailedSystem) live(id placement.ServerID) bool { return d.servers[id].awaited == 0 }

// absent returns zero until RepairAfter has passed, and then RepairAfter. An exact time, rounded, could miss that moment.
func (d *detailedSystem) absent(id placement.ServerID) time.Duration {
	if d.now < d.servers[id].keptUntil {
		return 0
	}
	return d.cluster.RepairAfter
}

func (d *detailedSystem) goHome(v placement.VolumeID) {
	d.m.Chains[v] = placement.Chain{Volume: v, Epoch: 1, Members: d.homes[v]}
	d.isDisplaced[v] = false
}

func (d *detailedSystem) due() float64 { return d.next - d.now }
func (d *detailedSystem) level() int   { return d.cluster.Replicas - d.shortest }
func (d *detailedSystem) work() int64  { return d.spent }

func (d *detailedSystem) wait(seconds float64) {
	if len(d.displaced) > 0 { // at rest the clock stands still, so it keeps its precision
		d.now = min(d.now+seconds, d.next)
	}
}

func (d *detailedSystem) critical() (members []placement.ServerID, chains int) {
	d.list.clear()
	for _, v := range d.displaced {
		if members := d.m.Chains[v].Members; len(members) == d.shortest {
			chains++
			for _, id := range members {
				d.list.add(id)
			}
		}
	}
	return d.list.ids, chains
}

func (d *detailedSystem) reset() {
	for _, v := range d.displaced {
		d.goHome(v)
	}
	clear(d.servers)
	d.detailedState = detailedState{
		next: math.Inf(1), round: round{end: math.Inf(1)},
		displaced: d.displaced[:0], servers: d.servers, shortest: d.cluster.Replicas,
	}
}

func (d *detailedSystem) save() func() {
	state := d.detailedState
	state.displaced, state.servers = slices.Clone(d.displaced), slices.Clone(d.servers)
	chains, until := make([]placement.Chain, len(d.displaced)), make([]float64, len(d.displaced))
	for i, v := range d.displaced {
		chains[i], until[i] = d.m.Chains[v], d.until[v]
	}
	d.spent += int64(80 * len(chains))
	return func() {
		d.reset()
		d.detailedState = state
		for i, v := range state.displaced {
			d.m.Chains[v], d.until[v], d.isDisplaced[v] = chains[i], until[i], true
		}
	}
}
