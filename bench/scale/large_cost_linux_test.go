package scale

import (
	"fmt"
	"slices"
	"time"
)

// cost is what one transfer took.
type cost struct {
	rate         float64 // MB/s
	cpu          float64 // of the servers together, in ms for each MiB
	serverMemory float64 // the most that any had above idle, in MiB
	clientMemory float64 // all that its process had, in MiB; zero if the client is a server's gateway
	p99          float64 // of small requests meanwhile, in ms
}

func (c cost) String() string {
	return fmt.Sprintf("%5.0f MB/s; the servers' CPU %4.1f ms/MiB; memory of a server +%3.0f MiB, of the client %3.0f MiB; small requests p99 %3.0f ms",
		c.rate, c.cpu, c.serverMemory, c.clientMemory, c.p99)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func medianCost(rounds []cost) cost {
	of := func(figure func(cost) float64) float64 {
		var values []float64
		for _, c := range rounds {
			values = append(values, figure(c))
		}
		return median(values)
	}
	return cost{
		rate:         of(func(c cost) float64 { return c.rate }),
		cpu:          of(func(c cost) float64 { return c.cpu }),
		serverMemory: of(func(c cost) float64 { return c.serverMemory }),
		clientMemory: of(func(c cost) float64 { return c.clientMemory }),
		p99:          of(func(c cost) float64 { return c.p99 }),
	}
}

// observe runs a transfer while another client makes small updates. The transfer returns how many bytes it has moved.
func (r *rig) observe(transfer func() (bytes int64)) (c cost) {
	var waits []float64
	work := func() {
		began, cpu := time.Now(), r.cpuTime(r.Servers...)
		bytes := float64(transfer())
		c.rate = bytes / 1e6 / time.Since(began).Seconds()
		c.cpu = milliseconds(r.cpuTime(r.Servers...)-cpu) / (bytes / mebibyte)
	}
	smallUpdate := func() {
		asked := time.Now()
		if _, err := r.client.Increment(r.b.Context(), fmt.Sprint("small/", len(waits)%100), 1); err != nil {
			r.b.Error(err)
		}
		waits = append(waits, milliseconds(time.Since(asked)))
		time.Sleep(5 * time.Millisecond)
	}
	c.serverMemory = r.peakMemory(func() { r.during(work, smallUpdate) }) - r.idleMemory
	if slices.Sort(waits); len(waits) > 0 {
		c.p99 = waits[len(waits)*99/100]
	}
	return c
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
