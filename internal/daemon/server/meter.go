package server

import (
	"sync"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/metrics"
)

// meter counts a server's work. It is told of whole batches, so a request costs
// it no lock, clock reading or allocation of its own.
type meter struct {
	began time.Time

	mu sync.Mutex
	workCounts
}

// workCounts is copied for a scrape.
type workCounts struct {
	outcomes      [len(opNames)][len(outcomeNames)]uint64
	requestMicros [len(opNames)]metrics.Histogram
	requestBatch  metrics.Histogram
	syncMicros    metrics.Histogram
	syncBytes     metrics.Histogram
}

// nodeCounts counts what happens under the core's mutex, which guards it.
type nodeCounts struct {
	lookups, misses uint64
	events          [len(eventNames)]uint64
}

func (m *meter) now() instant { return toInstant(time.Since(m.began)) }

// received returns the time of a batch's arrival.
func (m *meter) received(requests int) instant {
	arrived := m.now()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.requestBatch.Observe(uint64(requests))
	return arrived
}

func (m *meter) answered(replies []chain.Reply, now instant) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i := range replies {
		info, outcome := requestInfo(replies[i].Caller.Stream), replies[i].Result.Status
		if int(outcome) >= len(outcomeNames) || outcomeNames[outcome] == "" {
			outcome = otherOutcome
		}
		m.outcomes[info.op()][outcome]++
		m.requestMicros[info.op()].Observe(uint64(now - info.arrived()))
	}
}

func (m *meter) synced(bytes int, took time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.syncBytes.Observe(uint64(bytes))
	m.syncMicros.Observe(uint64(took.Microseconds()))
}

func (m *meter) read() workCounts {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.workCounts
}

func (c *nodeCounts) addEvent(e chain.Event) {
	i := 0
	for i < len(eventNames)-1 && eventNames[i].event != e {
		i++
	}
	c.events[i]++
}
