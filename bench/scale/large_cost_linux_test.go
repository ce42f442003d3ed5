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
	updateP99    float64 // of small updates meanwhile, in ms
	queryP99     float64 // of small queries
}

func (c cost) String() string {
	return fmt.Sprintf("%5.0f MB/s; the servers' CPU %4.1f ms/MiB; memory of a server +%3.0f MiB, of the client %3.0f MiB; p99 of small updates %3.0f ms, of queries %3.0f ms",
		c.rate, c.cpu, c.serverMemory, c.clientMemory, c.updateP99, c.queryP99)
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
		updateP99:    of(func(c cost) float64 { return c.updateP99 }),
		queryP99:     of(func(c cost) float64 { return c.queryP99 }),
	}
}

// observe runs a transfer while another client makes small requests. The transfer returns how many bytes it has moved.
func (r *rig) observe(transfer func() (bytes int64)) (c cost) {
	ctx := r.b.Context()
	_, err := r.client.Put(ctx, "small", []byte("value"))
	must(r.b, err)
	work := func() {
		began, cpu := time.Now(), r.cpuTime(r.Servers...)
		bytes := float64(transfer())
		c.rate = bytes / 1e6 / time.Since(began).Seconds()
		c.cpu = milliseconds(r.cpuTime(r.Servers...)-cpu) / (bytes / mebibyte)
	}
	update := func(turn int) error {
		_, err := r.client.Increment(ctx, fmt.Sprint("small/", turn%100), 1)
		return err
	}
	query := func(int) error {
		_, _, err := r.client.Get(ctx, "small")
		return err
	}
	c.serverMemory = r.peakMemory(func() {
		c.updateP99 = r.p99During(func() { c.queryP99 = r.p99During(work, query) }, update)
	}) - r.idleMemory
	return c
}

// p99During repeats a request until work returns. The result is in ms.
func (r *rig) p99During(work func(), request func(turn int) error) float64 {
	var waits []float64
	r.during(work, func() {
		asked := time.Now()
		if err := request(len(waits)); err != nil {
			r.b.Error(err)
		}
		waits = append(waits, milliseconds(time.Since(asked)))
		time.Sleep(10 * time.Millisecond)
	})
	if len(waits) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(waits))[len(waits)*99/100]
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
