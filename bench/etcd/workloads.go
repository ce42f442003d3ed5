package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
)

type kind string

const (
	fill    kind = "fill"
	mix     kind = "mix"
	listing kind = "listing"
)

type workload struct {
	Name      string
	Kind      kind
	Callers   int
	Updates   float64 // percent of a mix
	ValueSize int

	smallOnly bool
}

// operation is what the callers of a listing or a mix repeat, on count objects.
func (w workload) operation(objects *drive.Objects, count int) drive.Operation {
	if w.Kind == listing {
		return objects.ListOne(count)
	}
	return objects.Mix(count, w.Updates)
}

// warmUp puts a few other objects before a fill, which would otherwise mostly time new connections and growing heaps.
func (w workload) warmUp(ctx context.Context, store drive.Store, duration time.Duration) error {
	_, err := drive.For(ctx, w.Callers, 0, duration, drive.NewObjects(store, "warm-up/", w.ValueSize).Mix(1000, 100))
	return err
}

// The large values go last, since they replace the small ones that readers check.
var workloads = []workload{
	{Name: "first fill", Kind: fill, Callers: 256, ValueSize: 256},
	{Name: "one caller, get", Kind: mix, Callers: 1, ValueSize: 256, smallOnly: true},
	{Name: "one caller, put", Kind: mix, Callers: 1, Updates: 100, ValueSize: 256, smallOnly: true},
	{Name: "reads only", Kind: mix, Callers: 256, ValueSize: 256},
	{Name: "5% updates", Kind: mix, Callers: 256, Updates: 5, ValueSize: 256},
	{Name: "50% updates", Kind: mix, Callers: 256, Updates: 50, ValueSize: 256},
	{Name: "updates only", Kind: mix, Callers: 256, Updates: 100, ValueSize: 256},
	{Name: "listing", Kind: listing, Callers: 8, ValueSize: 256},
	{Name: "64 KiB puts", Kind: mix, Callers: 32, Updates: 100, ValueSize: 64 << 10, smallOnly: true},
}

// set is some workloads on one number of objects.
type set struct {
	size
	Rows []row

	file           string   // of its figures and plot, less the extension
	systems        []system // Catena is the last
	baseline       *system  // nil for none
	controlObjects int      // of the small cluster that Catena is compared with, or zero for none
	collect        bool     // garbage collection reaches its steady state before the first mix with updates
	loadPages      bool     // each system's files are read into the page cache before each workload
}

// row is a workload, and what each round measured of it on each system.
type row struct {
	workload
	Rounds map[systemName][]measurement
}

// chooseSets returns the small set first.
func chooseSets(o options) ([]*set, error) {
	if err := errors.Join(o.small.validate(), o.large.validate()); err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(workloads, func(w workload) bool { return strings.Contains(w.Name, o.only) }) {
		return nil, fmt.Errorf("no workload's name has %q", o.only)
	}
	systems := []system{catenaSystem(catenaName, o.catena, o)}
	if o.etcd {
		systems = []system{{etcdName, startEtcd}, systems[0]}
	}
	small := &set{size: o.small, file: "etcd", systems: systems}
	large := &set{size: o.large, file: "etcd-large", systems: systems, collect: true, loadPages: true, controlObjects: o.small.Objects}
	if o.baseline != "" {
		small.baseline = new(catenaSystem(baselineName, o.baseline, o))
	}
	for _, w := range workloads {
		if w.Kind != fill && !strings.Contains(w.Name, o.only) {
			continue
		}
		small.Rows = append(small.Rows, row{w, map[systemName][]measurement{}})
		if !w.smallOnly {
			large.Rows = append(large.Rows, row{w, map[systemName][]measurement{}})
		}
	}
	sets := map[string][]*set{"small": {small}, "large": {large}, "both": {small, large}}[o.sets]
	if sets == nil {
		return nil, fmt.Errorf("the set must be small, large or both, not %q", o.sets)
	}
	return sets, nil
}
