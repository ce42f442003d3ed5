package sim

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// longestFault outlasts every timeout of the protocol but the slowest backoffs.
const longestFault = 4 * time.Second

// fault is one way to disturb the cluster. Inject reports false if the fault was not possible.
type fault struct {
	name   string
	inject func(w *world, m *machine, length time.Duration) bool
}

var faults = append([]fault{
	{"crash", func(w *world, m *machine, length time.Duration) bool {
		m.crash()
		w.After(length, m.start)
		return true
	}},
	{"power cut", func(w *world, _ *machine, length time.Duration) bool {
		for _, m := range w.machines {
			m.crash()
			w.After(w.upTo(length), m.start)
		}
		w.raft.stop()
		w.raft.elect(w.upTo(length))
		return true
	}},
	{"wiped disk", func(_ *world, m *machine, length time.Duration) bool { return m.replaceDisk(nil, length) }},
	{"rolled-back disk", func(w *world, m *machine, length time.Duration) bool {
		return len(m.backups) > 0 && m.replaceDisk(pick(w.random, m.backups[len(m.backups)-1], pick(w.random, m.backups...)), length)
	}},
	// The next leader knows only the mark in the map, so it is left to the chain to notice.
	{"disk rolled back behind the masters' backs", func(w *world, m *machine, length time.Duration) bool {
		if w.raft.cluster.Settings.Replicas < 3 { // too many runs would be left with no witness
			return false
		}
		backup := m.disk.backup()
		if other := pick(w.random, w.machines...); other != m { // the backup misses an epoch too
			other.crash()
			other.start()
		}
		w.After(length/2, func() {
			if backup.token == m.disk.token && m.replaceDisk(backup, 0) {
				w.raft.stop()
				w.raft.elect(0)
			}
		})
		return true
	}},
	{"zone down", func(w *world, m *machine, length time.Duration) bool {
		for _, other := range w.machines {
			if m.zone != "" && other.zone == m.zone {
				other.crash()
				w.After(length, other.start)
			}
		}
		return m.zone != ""
	}},
	{"flipped bit", func(w *world, m *machine, _ time.Duration) bool {
		id := objectID(w.random.IntN(objects / 2))
		return m.disk.flip(placement.VolumeOf(id, w.settings.Volumes), id)
	}},
	{"flipped bit in a stripe", func(w *world, m *machine, _ time.Duration) bool {
		return m.flipHidden(placement.VolumeID(w.random.IntN(w.settings.Volumes)))
	}},
	{"hung disk", func(w *world, m *machine, length time.Duration) bool {
		m.disk.hungUntil = max(m.disk.hungUntil, w.Now()+length) // a sync that already hangs ends no sooner
		return true
	}},
	{"slow disk", func(w *world, m *machine, length time.Duration) bool {
		m.disk.slow(w.upTo(time.Second), w.Now()+length)
		return true
	}},
	{"twin", func(_ *world, m *machine, length time.Duration) bool { return m.twin(length) }},
	{"full disk", func(_ *world, m *machine, length time.Duration) bool {
		m.fill(length)
		return true
	}},
	{"return with a full disk", func(w *world, m *machine, _ time.Duration) bool {
		m.crash()
		m.fill(longestFault + time.Second)
		w.After(time.Second, m.start)
		return true
	}},
	{"pause", func(_ *world, m *machine, length time.Duration) bool {
		m.server.pause(length)
		return true
	}},
	{"false suspicion", func(w *world, m *machine, length time.Duration) bool {
		w.net.partition([]host{m.host}, w.raft.hosts, length)
		return true
	}},
	{"cut link", func(w *world, m *machine, length time.Duration) bool {
		other := pick(w.random, w.machines...)
		w.net.partition([]host{m.host}, []host{other.host}, length)
		return other != m
	}},
	{"cut lane", func(w *world, m *machine, length time.Duration) bool {
		w.net.cutStream(m.host, pick(w.random, w.machines...).host, pick(w.random, controlLane, bulkLane), length)
		return true
	}},
	{"slow link", func(w *world, m *machine, length time.Duration) bool {
		w.net.slowLink(m.host, pick(w.random, w.machines...).host, w.upTo(longestDelay/2), length)
		return true
	}},
	{"large frames", func(w *world, m *machine, length time.Duration) bool {
		w.net.narrow(m.host, pick(w.random, w.machines...).host, anyUpdate, w.chance(0.5), length)
		return true
	}},
	{"partition", func(w *world, m *machine, length time.Duration) bool {
		w.split(length, m.host)
		return true
	}},
	{"server deaf to the masters", func(w *world, m *machine, length time.Duration) bool {
		for _, h := range w.raft.hosts {
			w.net.cut(h, m.host, length)
		}
		return true
	}},
	{"grants overtake the map", func(w *world, m *machine, length time.Duration) bool {
		w.net.partition([]host{m.host}, w.raft.hosts, length/2)
		m.deafUntil = w.Now() + length
		return true
	}},
	{"client with an old map", func(w *world, _ *machine, length time.Duration) bool {
		w.net.partition([]host{pick(w.random, w.clients...).host}, w.raft.hosts, length)
		return true
	}},
	{"lost replies", func(w *world, m *machine, length time.Duration) bool {
		w.net.cut(m.host, pick(w.random, w.clients...).host, length)
		return true
	}},
	{"flaky network", func(w *world, _ *machine, length time.Duration) bool {
		w.net.makeFlaky(flakiness{loss: pick(w.random, 0, 0.02, 0.2), repeat: pick(w.random, 0, 0.2), delay: pick(w.random, 0, 0.02, 0.3)}, length)
		return true
	}},
	{"new leader", func(w *world, m *machine, length time.Duration) bool {
		for _, l := range w.raft.leaders {
			l.pause(pick(w.random, 0, 0, w.upTo(length)))
			w.After(length, func() { w.raft.retire(l) })
			if w.chance(0.5) { // the server and a client stay behind with the old leader
				w.split(length, l.host, m.host)
			}
		}
		w.raft.elect(w.spread(time.Second))
		return true
	}},
	{"masters down from a handover on", func(w *world, m *machine, length time.Duration) bool {
		m.crash() // so that there is a copy
		w.After(length/2, m.start)
		end := w.Now() + longestFault
		w.atHandover = func() {
			if w.Now() < end {
				w.raft.stop()
				w.raft.elect(end - w.Now())
			}
		}
		return true
	}},
	{"masters down", func(w *world, _ *machine, length time.Duration) bool {
		w.raft.stop()
		w.raft.elect(length)
		return true
	}},
}, operatorActions...)
