package main

import (
	"time"

	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/placement"
)

const recoveryRateUsage = "how fast each server may copy, such as 100MiB or 1Gbit a second; 0 is no limit"

// clusterFlags are chosen when a cluster is made. They start at their defaults.
func clusterFlags(s *placement.Settings) *pflag.FlagSet {
	*s = placement.DefaultSettings()
	flags := pflag.NewFlagSet("cluster", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.IntVar(&s.Volumes, "volumes", s.Volumes, "how many volumes the objects are spread over")
	flags.IntVar(&s.Replicas, "replicas", s.Replicas, "how many members a full-length chain has")
	flags.IntVar(&s.MinReplicas, "min-replicas", s.MinReplicas, "refuse updates on a chain shorter than this")
	flags.IntVar(&s.ExpectServers, "expect-servers", 0, "place the first chains when this many servers have joined (default: --replicas)")
	flags.StringVar((*string)(&s.Strategy), "placement", string(s.Strategy), "the `strategy` that places chains: ring, rndseq, rndpar or copyset")
	flags.IntVar(&s.ScatterWidth, "scatter-width", 0, "for copyset, how many others each server shares chains with (default: automatic)")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "the seed of random placement")
	flags.StringVar((*string)(&s.Reads), "reads", string(s.Reads), "which `members` answer queries: tail or any")
	flags.DurationVar(&s.RepairAfter, "repair-after", s.RepairAfter, "how long to wait for a silent server before copying its volumes elsewhere")
	flags.Var((*copyRate)(&s.RecoveryRate), "recovery-rate", recoveryRateUsage)
	return flags
}

// tuning is what may change from one start of a server to the next. Zeros mean defaults.
type tuning struct {
	memory, reserve size
	scrubEvery      time.Duration
}

func tuningFlags(t *tuning) *pflag.FlagSet {
	flags := pflag.NewFlagSet("tuning", pflag.ContinueOnError)
	flags.SortFlags = false
	defaultMemory := size(server.DefaultMemoryBytes)
	flags.Var(&t.memory, "memory", "each server's memory budget (default "+defaultMemory.String()+")")
	flags.Var(&t.reserve, "reserve", "refuse writes when less disk space than this is free (default: about --memory)")
	flags.DurationVar(&t.scrubEvery, "scrub-every", 0, "how often each replica is read back and checked (default 24h)")
	return flags
}

func (t tuning) validate() error {
	if t.scrubEvery < 0 {
		return usagef("scrub-every must not be negative, not %v", t.scrubEvery)
	}
	return nil
}

// given returns the names of the flags that the user set.
func given(flags *pflag.FlagSet) []string {
	var names []string
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			names = append(names, flag.Name)
		}
	})
	return names
}

// forward returns the flags with their values, for a child's command line.
func forward(sets ...*pflag.FlagSet) []string {
	var args []string
	for _, flags := range sets {
		flags.VisitAll(func(flag *pflag.Flag) {
			if !leftToChild(flag) {
				args = append(args, "--"+flag.Name+"="+flag.Value.String())
			}
		})
	}
	return args
}

// leftToChild is true of a value that a child would warn of or refuse: a zero that stands
// for the default, or too small an amount that an earlier release has remembered.
func leftToChild(flag *pflag.Flag) bool {
	v, ok := flag.Value.(*checkedValue)
	if !ok || v.floor == nil {
		return false
	}
	return v.floor.check(v.String()) != nil || v.floor.zeroIsDefault && v.floor.amount(v.String()) == 0
}
