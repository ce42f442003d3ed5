package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

// httpPortOffset leaves room for the ports of the largest cluster.
const httpPortOffset = 80

// upFlags joins the command line of up to what the folder remembers.
type upFlags struct {
	cmd      *cobra.Command
	config   local.Config
	settings placement.Settings
	tuning   tuning

	remembered, forMasters, forServers *pflag.FlagSet
	forAll                             *pflag.FlagSet // for this run only
}

func newUpFlags(cmd *cobra.Command) *upFlags {
	f := &upFlags{cmd: cmd, remembered: pflag.NewFlagSet("up", pflag.ContinueOnError)}
	f.forMasters, f.forServers = clusterFlags(&f.settings), tuningFlags(&f.tuning)

	f.remembered.SortFlags = false
	f.remembered.IntVar(&f.config.Servers, "servers", 4, "how many servers to run")
	f.remembered.IntVar(&f.config.Masters, "masters", 1, "how many masters to run: 1, 3 or 5")
	f.remembered.IntVar(&f.config.Port, "port", 7400, "the port of the first master")
	f.remembered.IntVar(&f.config.HTTPPort, "http-port", 0, "the HTTP port of the first master (default: --port + 80)")
	f.remembered.StringVar(&f.config.Certificate, "cert", "", nodeCertUsage)
	f.remembered.AddFlagSet(f.forMasters)
	f.remembered.AddFlagSet(f.forServers)

	cmd.Flags().SortFlags = false
	cmd.Flags().StringVar(&f.config.Dir, "dir", "catena-data", "the `folder` for data and logs")
	f.remembered.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != "expect-servers" { // it is --servers, as that was at first
			cmd.Flags().AddFlag(flag)
		}
	})
	f.forAll = diagnosticFlags(new(diagnostics))
	cmd.Flags().AddFlagSet(f.forAll)
	return f
}

// resolve fills in the flags that the folder remembers, and checks the whole.
func (f *upFlags) resolve() (local.Config, error) {
	f.settings.ExpectServers = f.config.Servers
	stored, err := local.ReadShape(f.config.Dir)
	if err != nil {
		return local.Config{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		if err := f.recall(name, stored[name]); err != nil {
			return local.Config{}, err
		}
	}
	if f.config.HTTPPort == 0 {
		f.config.HTTPPort = f.config.Port + httpPortOffset
	}
	if err := f.validate(); err != nil {
		return local.Config{}, usageError{err}
	}
	if f.config.Certificate != "" {
		if _, err := loadNode(f.config.Certificate, nil); err != nil {
			return local.Config{}, err
		}
		if f.config.Certificate, err = filepath.Abs(f.config.Certificate); err != nil { // the next up may run elsewhere
			return local.Config{}, err
		}
	}
	config := f.config
	config.MasterFlags, config.ServerFlags = forward(f.forMasters, f.forAll), forward(f.forServers, f.forAll)
	config.Binary, err = os.Executable()
	return config, err
}

func (f *upFlags) recall(name, stored string) error {
	flag := f.remembered.Lookup(name)
	if flag == nil {
		return fmt.Errorf("the cluster in %s was made with --%s, which this catena does not have: use a newer one", f.config.Dir, name)
	}
	asked, askedServers := flag.Value.String(), f.config.Servers
	if flag.Changed && (name == "http-port" || name == "cert" || f.forServers.Lookup(name) != nil) {
		return nil
	}
	if err := flag.Value.Set(stored); err != nil {
		return fmt.Errorf("the cluster in %s remembers a bad --%s: %w", f.config.Dir, name, err)
	}
	if floor := floorOf(f.cmd, flag); floor != nil && floor.check(stored) != nil {
		warn(f.cmd, "the cluster in %s remembers --%s %s, which is too small to be meant, and is not passed on: "+
			"give a server flag again, or change a cluster flag with catena set", f.config.Dir, name, stored)
	}
	switch {
	case !flag.Changed || asked == flag.Value.String():
		return nil
	case name == "servers" && askedServers > f.config.Servers:
		f.config.Servers = askedServers
		return nil
	}
	return fmt.Errorf("the cluster in %s has --%s %s, not %s: leave the flag out, or make a new cluster with another --dir",
		f.config.Dir, name, stored, asked)
}

func (f *upFlags) validate() error {
	if f.config.Port == 0 { // any free port would not be the same next time
		return fmt.Errorf("port must be 1 to 65535, not %d", f.config.Port)
	}
	if err := f.config.Validate(); err != nil {
		return err
	}
	if err := f.settings.Validate(); err != nil {
		return err
	}
	if f.settings.ExpectServers > f.config.Servers {
		return fmt.Errorf("expect-servers is %d, but only %d will run", f.settings.ExpectServers, f.config.Servers)
	}
	return f.tuning.validate()
}

func (f *upFlags) shape() local.Shape {
	shape := local.Shape{}
	f.remembered.VisitAll(func(flag *pflag.Flag) { shape[flag.Name] = flag.Value.String() })
	return shape
}
