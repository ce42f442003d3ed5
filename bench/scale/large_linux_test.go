package scale

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	mebibyte = 1 << 20
	replicas = 3
)

// transfers are measured in this order, on a new cluster in each round.
var transfers = []struct {
	name    string
	measure func(r *rig, file string) cost
}{
	{"put-1GiB", (*rig).putFile},
	{"puts-1MiB", (*rig).putMany},
	{"gets-64MiB", (*rig).getOverHTTP},
}

// BenchmarkLargeObjects moves large values through three servers that each hold all of them. With
// -baseline, two builds take turns, each with its own client. Every figure is the median of the rounds.
func BenchmarkLargeObjects(b *testing.B) {
	catena, err := binary()
	must(b, err)
	builds := map[string]string{"this": catena}
	if *baselineFlag != "" {
		builds["baseline"] = *baselineFlag
	}
	file, mebibytes := filepath.Join(b.TempDir(), "value"), scaled(1024)
	must(b, writeSynced(file, mebibytes))

	var plain []float64
	costs := map[[2]string][]cost{} // by build and transfer
	order := slices.Sorted(maps.Keys(builds))
	for range max(1, *roundsFlag) {
		plain = append(plain, plainWriters(b, mebibytes/2+1))
		for _, build := range order {
			r := startBinary(b, builds[build], replicas)
			for _, t := range transfers {
				c := t.measure(r, file)
				b.Logf("%-8s %-10s %v", build, t.name, c)
				costs[[2]string{build, t.name}] = append(costs[[2]string{build, t.name}], c)
			}
			r.discard()
		}
		slices.Reverse(order) // so that neither always follows the plain writers
	}

	b.Logf("medians; %d plain synced writers each reach %.0f MB/s (rounds: %.0f)", replicas, median(plain), plain)
	for _, t := range transfers {
		ours := medianCost(costs[[2]string{"this", t.name}])
		b.Logf("%-8s %-10s %v", "this", t.name, ours)
		if rounds := costs[[2]string{"baseline", t.name}]; rounds != nil {
			theirs := medianCost(rounds)
			b.Logf("%-8s %-10s %v", "baseline", t.name, theirs)
			b.ReportMetric(ours.rate/theirs.rate, t.name+"/baseline")
		}
	}
	b.ReportMetric(medianCost(costs[[2]string{"this", transfers[0].name}]).rate/median(plain), transfers[0].name+"/plain")
}

// discard stops the cluster and frees its files, so that it takes nothing from the next one.
func (r *rig) discard() {
	if r.evictions() > 0 {
		r.b.Errorf("%s lost a healthy server, so its figures are not for %d replicas", r.binary, replicas)
	}
	must(r.b, r.Stop())
	for _, p := range r.Servers {
		must(r.b, os.RemoveAll(p.Dir))
	}
}

// plainWriters returns the MB/s of each of as many writers as there are replicas, when all write at once.
func plainWriters(b *testing.B, mebibytes int) float64 {
	dir, began := b.TempDir(), time.Now()
	var writers errgroup.Group
	for i := range replicas {
		writers.Go(func() error { return writeSynced(filepath.Join(dir, fmt.Sprint(i)), mebibytes) })
	}
	must(b, writers.Wait())
	rate := float64(mebibytes) * mebibyte / 1e6 / time.Since(began).Seconds()
	must(b, os.RemoveAll(dir))
	return rate
}

// writeSynced makes a file, and syncs it after every few mebibytes.
func writeSynced(path string, mebibytes int) error {
	const syncEvery = 4
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // it has been synced
	block := randomBytes(mebibyte)
	for written := 1; written <= mebibytes && err == nil; written++ {
		if _, err = file.Write(block); err == nil && (written%syncEvery == 0 || written == mebibytes) {
			err = file.Sync()
		}
	}
	return err
}
