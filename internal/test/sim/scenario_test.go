package sim

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/catenastore/catena/placement"
)

var scenarioSeedsFlag = flag.Uint64("scenario-seeds", 3, "how many seeds each scenario runs with")

// scenario is one run of a file in testdata. testdata/README.md describes the language.
type scenario struct {
	*workload
	script *testscript.TestScript
	seed   uint64
	paths  map[string]bool

	names   map[*machine]string
	user    *client
	limit   time.Duration // for the command under way
	pending []*answer     // calls made with &, oldest first
	meters  meters
	drops   [][2]*machine // links on which the next message of updates is lost
}

type command func(s *scenario, args []string)

// commandTimeout is how long a command may take, unless within says otherwise.
const commandTimeout = 2 * time.Minute

func TestScenarios(t *testing.T) {
	first, count := *firstFlag, *scenarioSeedsFlag
	if *seedFlag != 0 {
		first, count = *seedFlag, 1
	}
	known := paths(t)
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			testscript.Run(t, testscript.Params{Dir: "testdata", Cmds: language(), Setup: func(env *testscript.Env) error {
				s := &scenario{seed: seed, paths: known}
				env.Values[scenarioKey{}] = s
				env.Defer(func() {
					if err := s.end(); err != nil {
						env.T().Fatal(err)
					}
				})
				return nil
			}})
		})
	}
}

func language() map[string]func(*testscript.TestScript, bool, []string) {
	words := []string{"cluster", "within", "await"}
	for word := range calls {
		words = append(words, word)
	}
	for word := range faultCommands {
		words = append(words, word)
	}
	for word := range conditions {
		words = append(words, word)
	}
	language := map[string]func(*testscript.TestScript, bool, []string){}
	for _, word := range words {
		language[word] = func(script *testscript.TestScript, negated bool, args []string) {
			s := script.Value(scenarioKey{}).(*scenario)
			s.script, s.limit = script, commandTimeout
			s.require((s.workload == nil) == (word == "cluster"), "a scenario begins with its one cluster command")
			s.execute(word, negated, args)
			script.Check(s.failure)
		}
	}
	return language
}

type scenarioKey struct{}

func (s *scenario) execute(word string, negated bool, args []string) {
	s.require(!negated || conditions[word] != nil, "only a condition can be negated")
	switch {
	case word == "cluster":
		s.begin(args)
	case word == "within":
		s.limit = s.duration(args[0])
		s.execute(args[1], false, args[2:])
	case word == "await":
		holds := func() bool { ok, _ := conditions[args[0]](s, args[1:]); return ok }
		if !holds() && !s.run(s.limit, holds) {
			s.execute(args[0], false, args[1:])
		}
	case conditions[word] != nil:
		holds, found := conditions[word](s, args)
		s.require(holds != negated, "at %v: found %s", s.Now(), found)
	case calls[word] != nil:
		calls[word](s, args)
	default:
		faultCommands[word](s, args)
	}
}

// begin starts a cluster, and names its servers a, b, c and so on: first the chain of volume 0, then the rest.
func (s *scenario) begin(args []string) {
	shape := defaultShape()
	set, flags := &shape.settings, flag.NewFlagSet("cluster", flag.ContinueOnError)
	flags.IntVar(&shape.servers, "servers", 3, "")
	flags.IntVar(&shape.zones, "zones", 0, "")
	flags.IntVar(&set.Volumes, "volumes", 1, "")
	flags.IntVar(&set.Replicas, "replicas", set.Replicas, "")
	flags.IntVar(&set.MinReplicas, "min-replicas", set.MinReplicas, "")
	flags.StringVar((*string)(&set.Reads), "reads", string(set.Reads), "")
	flags.DurationVar(&set.RepairAfter, "repair-after", set.RepairAfter, "")
	flags.Int64Var(&set.RecoveryRate, "recovery-rate", set.RecoveryRate, "")
	flags.IntVar(&shape.limits.BacklogBytes, "backlog-bytes", shape.limits.BacklogBytes, "")
	s.script.Check(flags.Parse(args))
	set.ExpectServers, set.Seed = shape.servers, s.seed

	var trace io.Writer
	if *seedFlag != 0 {
		trace = os.Stdout
	}
	w := newWorld(shape, rand.New(rand.NewPCG(s.seed, 0)), trace)
	w.awaitHealth("the first chains", func() {})
	s.workload, s.user, s.names = w.newWorkload(), w.newClient(), map[*machine]string{}
	for _, m := range slices.Concat(s.members(), w.machines) {
		if s.names[m] == "" {
			s.names[m] = string(rune('a' + len(s.names)))
		}
	}
	w.intercept = s.watch
	s.mark(nil)
}

func (s *scenario) end() error {
	switch {
	case s.workload == nil:
		return nil
	case len(s.pending) > 0:
		return fmt.Errorf("the scenario ends with no result for %d calls", len(s.pending))
	}
	s.check()
	return s.failure
}

// chain is that of volume 0, which is the only one in most scenarios.
func (s *scenario) chain() placement.Chain { return s.raft.cluster.Chains[0] }

func (s *scenario) members() (members []*machine) {
	for _, id := range s.chain().Members {
		members = append(members, s.byID[id])
	}
	return members
}

func (s *scenario) machine(name string) *machine {
	i := slices.IndexFunc(s.machines, func(m *machine) bool { return s.names[m] == name })
	s.require(i >= 0, "there is no server %q", name)
	return s.machines[i]
}

// rename puts the scenario's names in place of addresses.
func (s *scenario) rename(text string) string {
	for _, m := range slices.Backward(s.machines) { // host10 before host1
		text = strings.ReplaceAll(text, m.address(), s.names[m])
	}
	return text
}

func (s *scenario) duration(text string) time.Duration {
	d, err := time.ParseDuration(text)
	s.script.Check(err)
	return d
}

func (s *scenario) number(text string) int {
	n, err := strconv.Atoi(text)
	s.script.Check(err)
	return n
}

func (s *scenario) require(holds bool, format string, args ...any) {
	if s.workload != nil {
		s.script.Check(s.failure) // the oracle's complaint is the better one
	}
	if !holds {
		s.script.Fatalf(format, args...)
	}
}
