package sim

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// condition says whether something is so, and what it found.
type condition func(s *scenario, args []string) (holds bool, found string)

var conditions = map[string]condition{
	"chain": func(s *scenario, args []string) (bool, string) {
		var names []string
		for _, m := range s.members() {
			names = append(names, s.names[m])
		}
		return !s.chain().Settling && s.informed() && slices.Equal(names, args), fmt.Sprintf("%v: %s", names, describeChain(s.chain()))
	},
	"joiner": func(s *scenario, args []string) (bool, string) {
		return s.byID[s.chain().Joiner] == s.machine(args[0]), describeChain(s.chain())
	},
	"healed": func(s *scenario, _ []string) (bool, string) {
		return s.informed() && s.replicasEqual() && s.raft.healthy(), s.status()
	},
	"balanced": func(s *scenario, _ []string) (bool, string) {
		why := s.imbalance()
		return why == "", why
	},
	"tidy": func(s *scenario, _ []string) (bool, string) {
		left := s.oracle.leftovers()
		return len(left) == 0, fmt.Sprint(left)
	},
	"status": func(s *scenario, args []string) (bool, string) {
		status := s.status()
		return strings.Contains(status, args[0]), status
	},
	"holds": func(s *scenario, args []string) (bool, string) {
		o, found, err := s.machine(args[0]).disk.Get(placement.VolumeOf(args[1], s.settings.Volumes), args[1])
		return found && (len(args) == 2 || string(o.Value) == args[2]), fmt.Sprintf("%q, error %v", o.Value, err)
	},
	"reached": func(s *scenario, args []string) (bool, string) {
		_, known := s.paths[args[0]]
		s.require(known, "there is no such path") // or a misspelt one would pass when negated
		return s.reached[args[0]] > 0, fmt.Sprint("it reached ", s.reached[args[0]], " times")
	},
	"count": func(s *scenario, args []string) (bool, string) {
		got, bound := s.reading(args[0]), s.number(args[2])
		holds, known := map[string]bool{"<": got < bound, "<=": got <= bound, "=": got == bound, ">": got > bound}[args[1]]
		s.require(known, "expected <, <=, = or >, not %q", args[1])
		return holds, fmt.Sprint(got)
	},
}

// informed reports whether every member is running, and knows its chain as the master does.
func (s *scenario) informed() bool {
	for v, c := range s.raft.cluster.Chains {
		for _, id := range c.Members {
			server := s.byID[id].server
			if server.dead || server.node == nil {
				return false
			}
			if known := server.node.Map().Chains[v]; known.Epoch != c.Epoch || known.Settling != c.Settling {
				return false
			}
		}
	}
	return true
}

func (s *scenario) status() string {
	if s.raft.trueLeader() == nil {
		return "no leader"
	}
	return s.rename(strings.Join(s.raft.problems(), "\n"))
}
