package server

import (
	"context"
	"time"

	"github.com/catenastore/catena/internal/base/synctime"
	"github.com/catenastore/catena/internal/base/wait"
)

const probeEvery = time.Second

// readProbe times the device's reads, for the master to compare with other servers'. The reads of requests would
// not do: most come from the page cache, a scan is of any length, and a server that is out of its chains has none.
type readProbe struct {
	core  *core
	times synctime.Meter // the core's mutex guards it
}

// run probes while the server reads its disk, and for as long as the disk seems slow.
func (p *readProbe) run(ctx context.Context) {
	for suspect := false; wait.Sleep(ctx, probeEvery); {
		if !p.core.reads.used.Swap(false) && !suspect {
			continue
		}
		var read bool
		took := p.core.reads.timed(func() { read = p.core.store.ProbeRead() })
		p.core.step(func(now time.Duration) {
			if read {
				p.times.Add(took, 0, now)
			}
			suspect = p.times.WantsProbe()
		})
	}
}
