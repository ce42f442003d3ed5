package scale

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/bench/internal/probe"
)

const indexMetric = "catena_server_index_bytes"

// memoryPeaks is the most anonymous memory that any server had, in MiB.
type memoryPeaks struct{ all, besidesIndex float64 }

// watchMemory takes the index off each sample, since the peak may come while the index is still small.
func (r *rig) watchMemory(work func()) (peaks memoryPeaks) {
	const samplesForEachScrape = 10 // a scrape costs the server time; an old size of a growing index errs against it
	r.during(work, func() {
		indexes := make([]float64, len(r.Servers))
		for i, p := range r.Servers {
			var err error
			if indexes[i], err = probe.Metric(r.b.Context(), p, indexMetric); err != nil && !errors.Is(err, probe.ErrNoMetric) {
				r.b.Error(err)
			}
		}
		for range samplesForEachScrape {
			for i, p := range r.Servers {
				used := memory(p.PID())
				peaks = memoryPeaks{max(peaks.all, used), max(peaks.besidesIndex, used-indexes[i]/(1<<20))}
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
	return peaks
}

func (r *rig) describeMemory(peaks memoryPeaks) string {
	index, err := probe.Metric(r.b.Context(), r.Servers[0], indexMetric)
	if errors.Is(err, probe.ErrNoMetric) {
		return fmt.Sprintf("%.0f MiB at the peak; this binary has no %s", peaks.all, indexMetric)
	}
	must(r.b, err)
	return fmt.Sprintf("%.0f MiB at the peak; the index takes %.1f bytes for each object; the rest peaks at %.0f MiB, %.2f of --memory",
		peaks.all, index/r.gauge(r.Servers[0], "catena_server_objects"), peaks.besidesIndex, peaks.besidesIndex/float64(*memoryFlag))
}
