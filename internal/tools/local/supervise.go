package local

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
)

// The pause before a restart doubles each time that a child dies. It goes back to firstPause once a child has lived for longestPause.
const (
	firstPause   = 2 * time.Second
	longestPause = time.Minute
)

// Supervise restarts each started process that ends, until ctx does. It tells
// report of every death and restart, one line at a time.
func (c *Cluster) Supervise(ctx context.Context, report func(news string)) {
	var mu sync.Mutex
	var supervisors sync.WaitGroup
	for _, p := range c.Processes() {
		supervisors.Go(func() {
			p.supervise(ctx, func(news string) {
				mu.Lock()
				defer mu.Unlock()
				report(news)
			})
		})
	}
	supervisors.Wait()
}

func (p *Process) supervise(ctx context.Context, report func(news string)) {
	pause := p.cluster.firstPause
	for r := p.current(); r != nil; r = p.current() {
		since := time.Now()
		select {
		case <-ctx.Done():
			return
		case <-r.ended:
		}
		if time.Since(since) >= longestPause {
			pause = p.cluster.firstPause
		}
		for cause := p.exitError(r); cause != nil; cause = p.Start() {
			report(fmt.Sprintf("%v; restarting it in %v", cause, pause))
			if !wait.Sleep(ctx, pause) {
				return
			}
			pause = min(2*pause, longestPause)
		}
		report(fmt.Sprintf("%s restarted with pid %d", p.Name, p.PID()))
	}
}
