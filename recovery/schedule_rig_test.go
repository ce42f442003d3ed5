package recovery

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

var scheduledStrategies = []placement.StrategyName{placement.Ring, placement.RndSeq, placement.RndPar, placement.Copyset}

// scheduleRig plays the master's part around a Scheduler.
type scheduleRig struct {
	placement.Map
	scheduler *Scheduler
	absent    map[placement.ServerID]time.Duration // the servers that are not live
	full      map[placement.ServerID]bool
	avoid     func(Copy) bool
}

func scheduleSettings(name placement.StrategyName, volumes, replicas int) placement.Settings {
	s := placement.DefaultSettings()
	s.Strategy, s.Volumes, s.Replicas, s.ExpectServers = name, volumes, replicas, replicas
	return s
}

// newScheduleRig returns a cluster of live servers and full-length chains.
func newScheduleRig(s placement.Settings, servers int) *scheduleRig {
	r := &scheduleRig{
		Map:       placement.Map{Settings: s},
		scheduler: NewScheduler(s),
		absent:    map[placement.ServerID]time.Duration{},
		full:      map[placement.ServerID]bool{},
		avoid:     func(Copy) bool { return false },
	}
	var ids []placement.ServerID
	for id := range placement.ServerID(servers) {
		ids = append(ids, id+1)
		r.Servers = append(r.Servers, placement.Server{ID: id + 1})
	}
	for v, members := range r.scheduler.Place(&r.Map, ids) {
		r.Chains = append(r.Chains, placement.Chain{Volume: placement.VolumeID(v), Epoch: 1, Members: members})
	}
	return r
}

func (r *scheduleRig) live(id placement.ServerID) bool {
	_, absent := r.absent[id]
	return !absent
}

func (r *scheduleRig) conditions() Conditions {
	return Conditions{
		Live:   r.live,
		Full:   func(id placement.ServerID) bool { return r.full[id] },
		Absent: func(id placement.ServerID) time.Duration { return r.absent[id] },
		Avoid:  r.avoid,
	}
}

func (r *scheduleRig) next() []Copy { return r.scheduler.Next(&r.Map, r.conditions()) }

// start records the scheduler's answer in the map, and returns it.
func (r *scheduleRig) start() []Copy {
	copies := r.next()
	for _, c := range copies {
		r.Chains[c.Volume].Joiner = c.Target
		r.Chains[c.Volume].Epoch++
	}
	return copies
}

// finish promotes a volume's joiner, if it has one.
func (r *scheduleRig) finish(v placement.VolumeID) {
	if c := &r.Chains[v]; c.Joiner != 0 {
		c.Members = append(c.Members, c.Joiner)
		c.Away = slices.DeleteFunc(c.Away, c.Has)
		r.abandon(v)
	}
}

func (r *scheduleRig) abandon(v placement.VolumeID) {
	r.Chains[v].Joiner = 0
	r.Chains[v].Epoch++
}

// fail takes a server out of every chain but those that it alone serves.
func (r *scheduleRig) fail(id placement.ServerID, absent time.Duration) {
	r.absent[id] = absent
	for v := range r.Chains {
		c := &r.Chains[v]
		if c.Joiner == id || c.Has(id) {
			r.abandon(c.Volume)
		}
		if i := slices.Index(c.Members, id); i >= 0 && len(c.Members) > 1 {
			c.Members = slices.Delete(c.Members, i, i+1)
			c.Away = append(c.Away, id)
		}
	}
}

// drain finishes copies, round by round, until the scheduler starts no more.
// It returns the most that ran at once.
func (r *scheduleRig) drain() (widest int) {
	for {
		for v := range r.Chains {
			r.finish(placement.VolumeID(v))
		}
		started := len(r.start())
		if started == 0 {
			return widest
		}
		widest = max(widest, started)
	}
}
