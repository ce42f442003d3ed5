package sim

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const forever = 1000 * time.Hour

// faultCommands disturb the cluster, or let time pass.
var faultCommands = map[string]command{
	"run":  func(s *scenario, args []string) { s.run(s.duration(args[0]), nil) },
	"mark": (*scenario).mark,

	"crash": func(s *scenario, args []string) { s.each(args, (*machine).crash, s.raft.stop) },
	"start": func(s *scenario, args []string) { s.each(args, (*machine).start, func() { s.raft.elect(0) }) },
	"elect": func(s *scenario, _ []string) { s.raft.elect(0) },
	"twin":  func(s *scenario, args []string) { s.require(s.machine(args[0]).twin(forever), "it cannot have one") },
	"pause": func(s *scenario, args []string) {
		if args[0] == "leader" {
			s.raft.trueLeader().pause(s.duration(args[1]))
		} else {
			s.machine(args[0]).server.pause(s.duration(args[1]))
		}
	},

	"stop": func(s *scenario, args []string) {
		s.each(args, func(m *machine) { m.stop(func() {}) }, s.raft.stop)
	},
	"add": func(s *scenario, args []string) { s.names[s.addMachine()] = args[0] },
	"set-rate": func(s *scenario, args []string) {
		rate := int64(s.number(args[0]))
		s.raft.repeat(0, setting(func(s *placement.Settings) { s.RecoveryRate = rate }), func() bool { return s.raft.cluster.Settings.RecoveryRate == rate })
	},
	"crash-zone": func(s *scenario, args []string) {
		for _, m := range s.machines {
			if m.zone == s.machine(args[0]).zone {
				m.crash()
			}
		}
	},

	"hang": func(s *scenario, args []string) { s.machine(args[0]).disk.hungUntil = s.Now() + s.duration(args[1]) },
	"slow": func(s *scenario, args []string) { s.machine(args[0]).disk.slow(s.duration(args[1]), forever) },
	"fill": func(s *scenario, args []string) { s.machine(args[0]).disk.fullUntil = forever },
	"free": func(s *scenario, args []string) { s.machine(args[0]).disk.fullUntil = 0 },
	"garble": func(s *scenario, args []string) {
		s.machine(args[0]).disk.Garble(placement.VolumeOf(args[1], s.settings.Volumes), args[1])
	},
	"flip-part": func(s *scenario, args []string) {
		v := placement.VolumeOf(args[1], s.settings.Volumes)
		needs := s.oracle.needs(v, s.oracle.volumes[v].Objects[args[1]].Header)
		last := needs[len(needs)-1]
		s.require(s.machine(args[0]).disk.flip(last.volume, last.key), "that disk does not hold the last part")
	},
	"flip": func(s *scenario, args []string) {
		flipped := s.machine(args[0]).disk.flip(placement.VolumeOf(args[1], s.settings.Volumes), args[1])
		s.require(flipped, "%s does not hold %s", args[0], args[1])
	},
	"backup": func(s *scenario, args []string) {
		m := s.machine(args[0])
		m.backups = []*disk{m.disk.backup()}
	},
	"restore": func(s *scenario, args []string) { s.replace(s.machine(args[0]), s.machine(args[0]).backups[0]) },
	"wipe":    func(s *scenario, args []string) { s.replace(s.machine(args[0]), nil) },

	"cut": (*scenario).sever,
	"drop": func(s *scenario, args []string) {
		s.drops = append(s.drops, [2]*machine{s.machine(args[0]), s.machine(args[2])})
	},
	"mend": func(s *scenario, _ []string) { s.net.mendLinks() },
	"narrow": func(s *scenario, args []string) {
		s.net.narrow(s.machine(args[0]).host, s.machine(args[2]).host, anyUpdate, false, forever)
	},
}

func (s *scenario) each(names []string, server func(*machine), masters func()) {
	for _, name := range names {
		if name == "masters" {
			masters()
		} else {
			server(s.machine(name))
		}
	}
}

func (s *scenario) replace(m *machine, backup *disk) {
	s.require(m.replaceDisk(backup, 0), "that would leave a volume with no trusted member")
	s.run(s.limit, func() bool { return !m.server.dead && m.server.node != nil })
}

// sever takes "A from B..." for both directions, or "A -> B..." for one.
func (s *scenario) sever(args []string) {
	s.require(args[1] == "from" || args[1] == "->", "expected from or ->, not %q", args[1])
	for _, from := range s.hosts(args[:1]) {
		for _, to := range s.hosts(args[2:]) {
			s.net.cut(from, to, forever)
			if args[1] == "from" {
				s.net.cut(to, from, forever)
			}
		}
	}
}

func (s *scenario) hosts(names []string) (hosts []host) {
	for _, name := range names {
		switch name {
		case "client":
			hosts = append(hosts, s.user.host)
		case "masters":
			hosts = append(hosts, s.raft.hosts...)
		case "leader":
			hosts = append(hosts, s.raft.trueLeader().host)
		case "followers":
			hosts = append(hosts, slices.DeleteFunc(slices.Clone(s.raft.hosts), func(h host) bool { return h == s.raft.trueLeader().host })...)
		default:
			hosts = append(hosts, s.machine(name).host)
		}
	}
	return hosts
}
