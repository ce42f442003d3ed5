package remote

import (
	"context"
	"sync"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/parts"
)

const (
	keptChecksums       = 1024
	concurrentChecksums = 4
	// failureKept is long enough for the client to hear of a failure from every member, and so give up.
	failureKept = time.Minute
)

// checksums works out and remembers the checksums of objects that have none.
type checksums struct {
	life    context.Context
	end     context.CancelFunc
	workers sync.WaitGroup

	mu      sync.Mutex
	known   map[version]*checksum
	running int
}

type checksum struct {
	value  uint64
	status chain.Status // StatusBusy until the work has ended
	ended  time.Time
}

func (c *checksums) init() {
	c.life, c.end = context.WithCancel(context.Background())
	c.known = map[version]*checksum{}
}

func (c *checksums) close() {
	c.end()
	c.workers.Wait()
}

// get never waits. It returns StatusBusy until it knows the answer.
func (c *checksums) get(r *Reader, o parts.Object) (uint64, chain.Status) {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := version{o.ID, o.Layout, o.Upload}
	if k := c.known[v]; k != nil && (k.status != chain.StatusDamaged || time.Since(k.ended) < failureKept) {
		return k.value, k.status
	}
	if c.running < concurrentChecksums {
		k := &checksum{status: chain.StatusBusy}
		makeRoom(c.known, keptChecksums)
		c.known[v] = k
		c.running++
		c.workers.Go(func() { c.work(r, o, k) })
	}
	return 0, chain.StatusBusy
}

func (c *checksums) work(r *Reader, o parts.Object, k *checksum) {
	var value uint64
	source, err := r.Open(c.life, o)
	if err == nil {
		value, err = Checksum(c.life, source)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running--
	switch status := StatusOf(err); status {
	case chain.StatusOK:
		k.value, k.status = value, status
	case chain.StatusBusy: // the next get starts again
		delete(c.known, version{o.ID, o.Layout, o.Upload})
	default: // if a part has gone because the object was replaced, nobody will ask again
		k.status, k.ended = chain.StatusDamaged, time.Now()
	}
}
