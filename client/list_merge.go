package client

import (
	"container/heap"
	"context"
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/internal/client/dispatch"
)

// listParallelism bounds the requests that one listing has under way.
const listParallelism = 64

// listing merges the pages of its cursors. Each volume is in the group of just one cursor.
type listing struct {
	*listOptions
	conn    *dispatch.Conn
	yielded int
	ready   cursors   // those with something to yield
	low     []*cursor // those that want another page
}

func (l *listing) run(ctx context.Context, yield func(Info, error) bool) error {
	l.low = newCursors(l.conn.View().Groups(), cursor{after: l.after})
	if err := l.refill(ctx); err != nil {
		return err
	}
	for last := ""; len(l.ready) > 0; {
		first := l.ready[0]
		if info := first.page[0]; info.ID != last { // many groups may have one common prefix
			last = info.ID
			l.yielded++
			if !yield(info, nil) || l.yielded == l.limit {
				return nil
			}
		}
		first.page = first.page[1:]
		if first.more && len(first.page) == first.lowAt {
			l.low = append(l.low, first)
		}
		if len(first.page) > 0 {
			heap.Fix(&l.ready, 0)
			continue
		}
		heap.Pop(&l.ready)
		if first.more {
			if err := l.refill(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// refill fetches for every cursor that is low. Groups drain at about the same pace,
// so one wait serves many of them. Volumes that a server left out are fetched
// before it returns, since one of them may hold the next ID.
func (l *listing) refill(ctx context.Context) error {
	for len(l.low) > 0 {
		round := l.low
		for _, cur := range round {
			cur.drained = len(cur.page) == 0
		}
		if err := l.fetchAll(ctx, round); err != nil {
			return err
		}
		l.low = nil
		for _, cur := range round {
			if cur.drained && len(cur.page) > 0 {
				heap.Push(&l.ready, cur)
			}
			l.low, cur.split = append(l.low, cur.split...), nil
		}
	}
	return nil
}

// fetchAll fetches a page for each cursor, and stops at the first error.
func (l *listing) fetchAll(ctx context.Context, round []*cursor) error {
	if len(round) == 1 {
		return l.fetch(ctx, round[0])
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var shared struct {
		workers sync.WaitGroup
		taken   atomic.Int64 // cursors
		failure sync.Once
		err     error
	}
	work := func() {
		defer shared.workers.Done()
		for n := shared.taken.Add(1); n <= int64(len(round)); n = shared.taken.Add(1) {
			if err := l.fetch(ctx, round[n-1]); err != nil {
				shared.failure.Do(func() { shared.err = err })
				cancel()
				return
			}
		}
	}
	workers := min(len(round), listParallelism)
	shared.workers.Add(workers)
	for range workers - 1 {
		go work()
	}
	work() // the caller would only wait
	shared.workers.Wait()
	return shared.err
}

// cursors is a heap, ordered by each one's next ID.
type cursors []*cursor

func (h cursors) Len() int           { return len(h) }
func (h cursors) Less(i, j int) bool { return h[i].page[0].ID < h[j].page[0].ID }
func (h cursors) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(x any)        { *h = append(*h, x.(*cursor)) }

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
