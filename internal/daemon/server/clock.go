package server

import (
	"context"
	"time"
)

const (
	tickEvery     = 20 * time.Millisecond
	idleTickEvery = time.Second // waking up is most of what an idle server costs
)

// runClock ticks the node, which drives its resends and timeouts. An idle node is
// ticked seldom, until a flush finds that it has work again. It calls fail if the store has failed.
func runClock(ctx context.Context, c *core, fail context.CancelCauseFunc) {
	next := time.NewTimer(tickEvery)
	defer next.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-next.C:
		case <-c.tickDue:
		}
		if err := c.store.Err(); err != nil {
			fail(err)
		}
		c.step(func(now time.Duration) {
			c.node.SetFull(c.store.Full())
			c.node.Tick(now)
			if c.idle = c.node.Idle(); c.idle {
				next.Reset(idleTickEvery)
			} else {
				next.Reset(tickEvery)
			}
		})
	}
}
