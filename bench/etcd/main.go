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
	catena      string
	catenaFlags []string
	out         string
	only        string
	rounds      int
	duration    time.Duration
}

func main() {
	if len(os.Args) > 1 && os.Args[1] == memberArgument {
		os.Args = append(os.Args[:1], os.Args[2:]...)
		etcdmain.Main(os.Args)
		return
	}
	var o options
	flag.StringVar(&o.catena, "catena", "../../bin/catena", "the catena `binary`")
	flag.StringVar(&o.out, "out", "", "a `folder` for the figures and the plot")
	flag.StringVar(&o.only, "only", "", "run only the workloads whose name has this `text`")
	flag.IntVar(&o.rounds, "rounds", 3, "how many turns each system has")
	flag.DurationVar(&o.duration, "duration", 5*time.Second, "how long each workload is measured")
	flags := flag.String("cluster-flags", "", "`flags` for Catena's master, to try other than the defaults")
	flag.Parse()
	o.catenaFlags = strings.Fields(*flags)
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "bench-etcd:", err)
		os.Exit(1)
	}
}

func run(o options) error {
	if o.rounds < 1 {
		return errors.New("rounds must be at least 1")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	rows, err := compare(ctx, o)
	if err != nil {
		return err
	}
	return report(rows, o.out)
}
