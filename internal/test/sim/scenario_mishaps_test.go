package sim

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const forever = 1000 * time.Hour

// mishaps are what befalls the cluster, and the passing of time.
var mishaps = map[string]command{
	"run":  func(s *story, args []string) { s.run(s.duration(args[0]), nil) },
	"mark": (*story).mark,

	"crash": func(s *story, args []string) { s.each(args, (*machine).crash, s.stopMasters) },
	"start": func(s *story, args []string) { s.each(args, (*machine).start, func() { s.elect(0) }) },
	"elect": func(s *story, _ []string) { s.elect(0) },
	"twin":  func(s *story, args []string) { s.require(s.machine(args[0]).twin(forever), "it cannot have one") },
	"pause": func(s *story, args []string) {
		if args[0] == "leader" {
			s.trueLeader().pause(s.duration(args[1]))
		} else {
			s.machine(args[0]).server.pause(s.duration(args[1]))
		}
	},

	"stop": func(s *story, args []string) {
		s.each(args, func(m *machine) { m.stop(func() {}) }, s.stopMasters)
	},
	"add": func(s *story, args []string) { s.names[s.addMachine()] = args[0] },
	"set-rate": func(s *story, args []string) {
		rate := int64(s.number(args[0]))
		s.insist(0, setting(func(s *placement.Settings) { s.RecoveryRate = rate }), func() bool { return s.raft.cluster.Settings.RecoveryRate == rate })
	},
	"crash-zone": func(s *story, args []string) {
		for _, m := range s.machines {
			if m.zone == s.machine(args[0]).zone {
				m.crash()
			}
		}
	},

	"hang": func(s *story, args []string) { s.machine(args[0]).disk.hungUntil = s.Now() + s.duration(args[1]) },
	"slow": func(s *story, args []string) { s.machine(args[0]).disk.slow(s.duration(args[1]), forever) },
	"fill": func(s *story, args []string) { s.machine(args[0]).disk.fullUntil = forever },
	"free": func(s *story, args []string) { s.machine(args[0]).disk.fullUntil = 0 },
	"flip": func(s *story, args []string) {
		flipped := s.machine(args[0]).disk.flip(placement.VolumeOf(args[1], s.settings.Volumes), args[1])
		s.require(flipped, "%s does not hold %s", args[0], args[1])
	},
	"backup": func(s *story, args []string) {
		m := s.machine(args[0])
		m.backups = []*disk{m.disk.backup()}
	},
	"restore": func(s *story, args []string) { s.replace(s.machine(args[0]), s.machine(args[0]).backups[0]) },
	"wipe":    func(s *story, args []string) { s.replace(s.machine(args[0]), nil) },

	"cut": (*story).sever,
	"drop": func(s *story, args []string) {
		s.drops = append(s.drops, [2]*machine{s.machine(args[0]), s.machine(args[2])})
	},
	"mend": func(s *story, _ []string) { s.mendLinks() },
	"narrow": func(s *story, args []string) {
		s.narrow(s.machine(args[0]).host, s.machine(args[2]).host, anyUpdate, false, forever)
	},
}

func (s *story) each(names []string, server func(*machine), masters func()) {
	for _, name := range names {
		if name == "masters" {
			masters()
		} else {
			server(s.machine(name))
		}
	}
}

func (s *story) replace(m *machine, backup *disk) {
	s.require(m.replaceDisk(backup, 0), "that would leave a volume with no intact member")
	s.run(s.limit, func() bool { return !m.server.dead && m.server.node != nil })
}

// sever takes "A from B..." for both directions, or "A -> B..." for one.
func (s *story) sever(args []string) {
	s.require(args[1] == "from" || args[1] == "->", "expected from or ->, not %q", args[1])
	for _, from := range s.hosts(args[:1]) {
		for _, to := range s.hosts(args[2:]) {
			s.cut(from, to, forever)
			if args[1] == "from" {
				s.cut(to, from, forever)
			}
		}
	}
}

func (s *story) hosts(names []string) (hosts []host) {
	for _, name := range names {
		switch name {
		case "client":
			hosts = append(hosts, s.user.host)
		case "masters":
			hosts = append(hosts, s.raft.hosts...)
		case "leader":
			hosts = append(hosts, s.trueLeader().host)
		case "followers":
			hosts = append(hosts, slices.DeleteFunc(slices.Clone(s.raft.hosts), func(h host) bool { return h == s.trueLeader().host })...)
		default:
			hosts = append(hosts, s.machine(name).host)
		}
	}
	return hosts
}
