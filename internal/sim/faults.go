package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// longestFault outlasts every timeout of the protocol but the slowest backoffs.
const longestFault = 4 * time.Second

// fault is one way to hurt the cluster. Inject reports false if it was not possible.
type fault struct {
	name   string
	inject func(w *world, m *machine, length time.Duration) bool
}

var faults = []fault{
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
		for _, l := range w.raft.leaders {
			l.retire()
		}
		w.elect(w.upTo(length))
		return true
	}},
	{"wiped disk", func(_ *world, m *machine, length time.Duration) bool { return m.replaceDisk(nil, length) }},
	{"rolled-back disk", func(w *world, m *machine, length time.Duration) bool {
		return len(m.backups) > 0 && m.replaceDisk(pick(w.random, m.backups[len(m.backups)-1], pick(w.random, m.backups...)), length)
	}},
	{"flipped bit", func(w *world, m *machine, _ time.Duration) bool {
		id := objectID(w.random.IntN(objects / 2))
		v := placement.VolumeOf(id, w.settings.Volumes)
		m.disk.damage(v, id)
		m.disk.synced.damage(v, id)
		return !m.disk.intact(v)
	}},
	{"hung disk", func(w *world, m *machine, length time.Duration) bool {
		m.disk.hungUntil = w.Now() + length
		return true
	}},
	{"full disk", func(w *world, m *machine, length time.Duration) bool {
		d := m.disk
		d.full = true
		w.After(length, func() { d.full = false })
		return true
	}},
	{"pause", func(_ *world, m *machine, length time.Duration) bool {
		m.server.pause(length)
		return true
	}},
	{"false suspicion", func(w *world, m *machine, length time.Duration) bool {
		w.partition([]host{m.host}, w.raft.hosts, length)
		return true
	}},
	{"cut link", func(w *world, m *machine, length time.Duration) bool {
		other := pick(w.random, w.machines...)
		w.partition([]host{m.host}, []host{other.host}, length)
		return other != m
	}},
	{"partition", func(w *world, m *machine, length time.Duration) bool {
		w.split(length, m.host)
		return true
	}},
	{"server deaf to the masters", func(w *world, m *machine, length time.Duration) bool {
		for _, h := range w.raft.hosts {
			w.cut(h, m.host, length)
		}
		return true
	}},
	{"grants overtake the map", func(w *world, m *machine, length time.Duration) bool {
		w.partition([]host{m.host}, w.raft.hosts, length/2)
		m.maplessUntil = w.Now() + length
		return true
	}},
	{"client with an old map", func(w *world, _ *machine, length time.Duration) bool {
		w.partition([]host{pick(w.random, w.clients...).host}, w.raft.hosts, length)
		return true
	}},
	{"lost replies", func(w *world, m *machine, length time.Duration) bool {
		w.cut(m.host, pick(w.random, w.clients...).host, length)
		return true
	}},
	{"bad weather", func(w *world, _ *machine, length time.Duration) bool {
		w.weather = weather{loss: pick(w.random, 0, 0.02, 0.2), repeat: pick(w.random, 0, 0.2), delay: pick(w.random, 0, 0.02, 0.3)}
		w.After(length, func() { w.weather = weather{} })
		return true
	}},
	{"new leader", func(w *world, m *machine, length time.Duration) bool {
		for _, l := range w.raft.leaders {
			l.pause(pick(w.random, 0, 0, w.upTo(length)))
			w.After(length, l.retire)
			if w.chance(0.5) { // the server and a client stay behind with the old leader
				w.split(length, l.host, m.host)
			}
		}
		w.elect(w.spread(time.Second))
		return true
	}},
	{"masters down", func(w *world, _ *machine, length time.Duration) bool {
		for _, l := range w.raft.leaders {
			l.retire()
		}
		w.elect(length)
		return true
	}},
}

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

// partition cuts two groups apart, in one direction or in both.
func (w *world) partition(these, those []host, length time.Duration) {
	direction := w.random.IntN(4)
	for _, a := range these {
		for _, b := range those {
			if direction != 0 {
				w.cut(a, b, length)
			}
			if direction != 1 {
				w.cut(b, a, length)
			}
		}
	}
}

// split cuts the given hosts, a client and perhaps some more off from the rest.
func (w *world) split(length time.Duration, inside ...host) {
	inside = append(inside, pick(w.random, w.clients...).host)
	share := pick(w.random, 0, 0.3)
	var outside []host
	for h := range host(len(w.routes)) {
		switch {
		case slices.Contains(inside, h):
		case w.chance(share):
			inside = append(inside, h)
		default:
			outside = append(outside, h)
		}
	}
	w.partition(inside, outside, length)
}

// replaceDisk restarts a machine on a backup of its folder or, given nil, on an empty one.
func (m *machine) replaceDisk(backup *disk, after time.Duration) bool {
	i := slices.IndexFunc(m.raft.cluster.Servers, func(s placement.Server) bool { return s.Token == m.disk.token })
	id := placement.ServerID(i + 1)
	if id == 0 || !m.oracle.mayTamper(id) {
		return false
	}
	m.crash()
	m.oracle.noteTampering(id, backup)
	if backup == nil {
		m.disk, m.backups = newDisk(m.random.Uint64()|1), nil
	} else {
		m.disk = backup.backup()
	}
	m.After(after, m.start)
	return true
}
