//go:build faults

package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/internal/test/await"
)

const (
	loadCallers      = 8
	objectsPerCaller = 40
)

// mixedSizes has values that a batch copies, and ones that it writes from where they are.
var mixedSizes = []int{0, 10, 100, 100, 1000, 2000, 3000, 20_000, 300_000}

// load is callers that put, read and delete objects of their own. Any error or wrong answer fails the test.
type load struct {
	cluster *cluster
	updates atomic.Int64
	running context.Context
	cancel  context.CancelFunc
	callers *errgroup.Group
}

func (c *cluster) startLoad(sizes ...int) *load { return c.startLoadOf(loadCallers, sizes...) }

func (c *cluster) startLoadOf(callers int, sizes ...int) *load {
	l := &load{cluster: c}
	l.running, l.cancel = context.WithCancel(c.t.Context())
	l.callers, l.running = errgroup.WithContext(l.running)
	for caller := range callers {
		ids := numbered(fmt.Sprintf("load %d/", caller), objectsPerCaller)
		l.callers.Go(func() error {
			for {
				if err := l.step(ids[rand.N(len(ids))], sizes[rand.N(len(sizes))]); err != nil {
					return err
				}
			}
		})
	}
	return l
}

func (l *load) step(id string, size int) error {
	c, ctx := l.cluster, l.running
	if err := c.read(ctx, id); err != nil {
		return err
	}
	defer l.updates.Add(1)
	if rand.N(10) == 0 {
		return c.remove(ctx, id)
	}
	return c.put(ctx, id, noise(size))
}

// advance waits for so many more updates.
func (l *load) advance(updates int64) {
	l.cluster.t.Helper()
	goal := l.updates.Load() + updates
	await.True(l.cluster.t, "the load to advance", func() bool {
		if l.running.Err() != nil {
			l.cluster.t.Fatal(l.callers.Wait())
		}
		return l.updates.Load() >= goal
	})
}

// stop abandons the calls under way.
func (l *load) stop() {
	l.cluster.t.Helper()
	l.cancel()
	if err := l.callers.Wait(); !errors.Is(err, context.Canceled) {
		l.cluster.t.Fatal(err)
	}
}

var suspicion = regexp.MustCompile(`msg="server down" server=(\w+)`)

// suspects lists the servers that the masters have taken for dead, by ID and with repeats.
func (c *cluster) suspects() (ids []string) {
	for _, master := range c.Masters {
		for _, match := range suspicion.FindAllStringSubmatch(c.log(master), -1) {
			ids = append(ids, match[1])
		}
	}
	return ids
}
