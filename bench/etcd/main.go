// Command etcd compares Catena with etcd: the same driver and workloads, in
// turns, each on three fresh processes with default settings. It is a module of
// its own, so that the product does not depend on etcd.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/etcd/server/v3/etcdmain"
)

// memberArgument makes this binary an etcd server.
const memberArgument = "etcd-member"

type options struct {
	catena       string
	baseline     string
	catenaFlags  []string
	etcd         bool
	out          string
	only         string
	sets         string
	small, large size
	collectLimit time.Duration
}

// size is how much one set of workloads stores and measures.
type size struct {
	Objects  int
	Rounds   int
	Duration time.Duration // of each workload but the fill
}

func main() {
	if len(os.Args) > 1 && os.Args[1] == memberArgument {
		os.Args = append(os.Args[:1], os.Args[2:]...)
		etcdmain.Main(os.Args)
		return
	}
	var o options
	flag.StringVar(&o.catena, "catena", "../../bin/catena", "the catena `binary`")
	flag.StringVar(&o.baseline, "baseline", "", "another catena `binary`, to alternate with Catena by the second in the small set")
	flag.BoolVar(&o.etcd, "etcd", true, "give etcd its turns; false runs Catena alone")
	flag.StringVar(&o.out, "out", "", "a `folder` for the figures and the plots")
	flag.StringVar(&o.only, "only", "", "after the fill, run only the workloads whose name has this `text`")
	flag.StringVar(&o.sets, "set", "both", "which `set` of workloads to run: small, large or both")
	flag.IntVar(&o.small.Objects, "objects", 50_000, "how many objects the small set has")
	flag.IntVar(&o.small.Rounds, "rounds", 3, "how many turns each system has in the small set")
	flag.DurationVar(&o.small.Duration, "duration", 5*time.Second, "how long each workload of the small set is measured")
	flag.IntVar(&o.large.Objects, "large-objects", 2_000_000, "how many objects the large set has")
	flag.IntVar(&o.large.Rounds, "large-rounds", 1, "how many turns each system has in the large set")
	flag.DurationVar(&o.large.Duration, "large-duration", 15*time.Second, "how long each workload of the large set is measured")
	flag.DurationVar(&o.collectLimit, "collect-limit", 8*time.Minute, "how long Catena's garbage collection may take to reach its steady state")
	flags := flag.String("cluster-flags", "", "`flags` for Catena's master, to try other than the defaults")
	flag.Parse()
	o.catenaFlags = strings.Fields(*flags)
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "bench-etcd:", err)
		os.Exit(1)
	}
}

func run(o options) error {
	sets, err := chooseSets(o)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	for _, s := range sets {
		if err := s.measure(ctx); err != nil {
			return fmt.Errorf("%d objects: %w", s.Objects, err)
		}
		// At once, so that a failure in the large set does not lose the small one.
		s.print()
		if err := s.save(o.out); err != nil {
			return err
		}
	}
	return nil
}

func (s size) validate() error {
	if s.Objects < 1 || s.Rounds < 1 || s.Duration <= 0 {
		return errors.New("objects, rounds and durations must be positive")
	}
	return nil
}
