package sim

import (
	"fmt"
	"slices"
	"time"
)

const faultyTime = 10 * time.Second

// injectFaults strikes for faultyTime. Each run draws from its own few kinds of fault, which finds more bugs than all kinds at once.
func (w *world) injectFaults() {
	share := pick(w.random, 0.2, 0.4, 1)
	choices := slices.DeleteFunc(slices.Clone(faults), func(fault) bool { return !w.chance(share) })
	choices = append(choices, pick(w.random, faults...))
	gap := pick(w.random, 400*time.Millisecond, time.Second, 3*time.Second)
	if (w.oldMasters || w.plainStores > 0) && w.chance(0.6) {
		w.rollingUpgrade(faultyTime / 2)
	}
	for end := w.Now() + faultyTime; w.Now() < end && w.failure == nil; {
		for _, m := range w.machines {
			if w.chance(0.5) {
				m.backups = append(m.backups, m.disk.backup())
			}
		}
		w.run(w.spread(gap/4), nil)
		w.injectOne(choices)
		// Half the time, strike again just as the protocol takes a delicate step.
		eager, steps := w.chance(0.5), w.delicateSteps()
		w.run(w.upTo(gap), func() bool { return eager && w.delicateSteps() != steps })
	}
}

// delicateSteps counts the changes to the map and the handovers so far.
func (w *world) delicateSteps() int { return len(w.raft.deltas) + w.handovers }

// injectOne aims at a server that is in the middle of something, if there is one.
func (w *world) injectOne(choices []fault) {
	m := pick(w.random, w.machines...)
	if c := pick(w.random, w.raft.cluster.Chains...); len(c.Members) > 0 && (c.Joiner != 0 || c.Settling) && w.chance(0.7) {
		if id := pick(w.random, c.Tail(), c.Head(), c.Joiner); id != 0 {
			m = w.byID[id]
		}
	}
	f, length := pick(w.random, choices...), pick(w.random, w.spread(longestFault), w.upTo(longestFault))
	if f.inject(w, m, length) {
		w.reach("fault: "+f.name, func() string { return fmt.Sprintf("%v for %v", m.server, length) })
	}
}

// split cuts the given hosts, a client and perhaps some more off from the rest.
func (w *world) split(length time.Duration, inside ...host) {
	inside = append(inside, pick(w.random, w.clients...).host)
	share := pick(w.random, 0, 0.3)
	var outside []host
	for h := range w.net.hosts() {
		switch {
		case slices.Contains(inside, h):
		case w.chance(share):
			inside = append(inside, h)
		default:
			outside = append(outside, h)
		}
	}
	w.net.partition(inside, outside, length)
}

func (m *machine) fill(length time.Duration) {
	m.disk.fullUntil = max(m.disk.fullUntil, m.Now()+length)
	m.roomAt = max(m.roomAt, m.disk.fullUntil)
}

// replaceDisk restarts a machine on a backup of its folder or, given nil, on an empty one.
func (m *machine) replaceDisk(backup *disk, after time.Duration) bool {
	id := m.id()
	if id == 0 || !m.oracle.mayTamper(id) {
		return false
	}
	m.crash()
	m.oracle.noteTampering(id, backup)
	if backup == nil {
		m.disk, m.backups = newDisk(m.random.Uint64()|1), nil
	} else {
		m.disk, m.rolledBack = backup.backup(), true
	}
	m.After(after, m.start)
	return true
}
