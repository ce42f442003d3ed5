package client

import (
	"cmp"
	"container/heap"
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/dispatch"
	"github.com/catenastore/catena/placement"
)

const (
	// One page of every volume shares these budgets. A listing holds at most two.
	listHeaders = 1 << 16
	listIDBytes = 16 << 20

	minPageHeaders  = 4
	maxPageHeaders  = 1000 // the protocol's limit
	listParallelism = 64
)

// ListOption configures [Client.List].
type ListOption func(*listOptions)

type listOptions struct {
	after string
	limit int
}

// After starts a listing at the first ID above id, which need not exist.
func After(id string) ListOption { return func(o *listOptions) { o.after = id } }

// Limit ends a listing after n objects. That is cheaper than leaving the loop,
// since less is fetched ahead. Zero is no limit.
func Limit(n int) ListOption { return func(o *listOptions) { o.limit = n } }

// List yields the objects whose IDs start with prefix, in ascending byte order
// and each at most once. An error is yielded last, and [After] resumes from there.
//
// Every object that exists for the whole listing appears. The listing is no
// snapshot: an object that is created or deleted meanwhile may or may not appear,
// and an Info may be out of date by the time it is yielded. It has no content
// type or metadata.
func (c *Client) List(ctx context.Context, prefix string, opts ...ListOption) iter.Seq2[Info, error] {
	var o listOptions
	for _, opt := range opts {
		opt(&o)
	}
	return func(yield func(Info, error) bool) {
		l := listing{client: c, prefix: prefix, listOptions: o}
		if err := l.run(ctx, yield); err != nil {
			yield(Info{}, objectError("list", prefix, err))
		}
	}
}

// listing merges the pages of all volumes.
type listing struct {
	listOptions
	client *Client
	prefix string
	ready  cursors   // those with something to yield
	low    []*cursor // those that want another page
}

// cursor is a listing's place in one volume.
type cursor struct {
	volume placement.VolumeID
	page   []Info // fetched, and not yet yielded
	after  string // the last ID fetched
	more   bool
	lowAt  int // with this many left, it wants another page
}

func (l *listing) run(ctx context.Context, yield func(Info, error) bool) error {
	if size := max(len(l.prefix), len(l.after)); size > placement.MaxIDBytes {
		return fmt.Errorf("%w: it must have at most %d bytes, not %d", ErrInvalidID, placement.MaxIDBytes, size)
	}
	if l.limit < 0 {
		return fmt.Errorf("%w: the limit is %d", ErrInvalidOption, l.limit)
	}
	for volume := range l.client.conn.View().Chains {
		l.low = append(l.low, &cursor{volume: placement.VolumeID(volume), after: l.after})
	}
	if err := l.refill(ctx); err != nil {
		return err
	}
	for count := 1; len(l.ready) > 0; count++ {
		first := l.ready[0]
		if !yield(first.page[0], nil) || count == l.limit {
			return nil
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

// refill fetches for every cursor that is low. Volumes drain at about the
// same pace, so one wait serves many of them.
func (l *listing) refill(ctx context.Context) error {
	var empty []*cursor
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(listParallelism)
	for _, cur := range l.low {
		if len(cur.page) == 0 {
			empty = append(empty, cur)
		}
		group.Go(func() error { return l.fetch(ctx, cur) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	l.low = l.low[:0]
	for _, cur := range empty {
		if len(cur.page) > 0 {
			heap.Push(&l.ready, cur)
		}
	}
	return nil
}

func (l *listing) fetch(ctx context.Context, cur *cursor) error {
	v := l.client.conn.View()
	headers := 2 * min(cmp.Or(l.limit, listHeaders), listHeaders/2) // in one page of every volume
	limit := min(max(headers/len(v.Chains), minPageHeaders), maxPageHeaders)
	room := max(listIDBytes/len(v.Chains), 1)
	if cur.more {
		limit = min(limit, room/len(cur.after)+minPageHeaders) // long IDs would be fetched only to be dropped
	}
	reply, err := l.client.conn.Do(ctx, dispatch.Request{Op: api.Op_OP_LIST, Volume: cur.volume, ID: l.prefix, After: cur.after, Limit: limit})
	if err != nil {
		return err
	}
	if len(reply.Headers) > limit || (reply.More && len(reply.Headers) == 0) {
		return fmt.Errorf("volume %d: %w: a page of %d objects", cur.volume, dispatch.ErrMalformed, len(reply.Headers))
	}
	page := append(make([]Info, 0, len(cur.page)+len(reply.Headers)), cur.page...)
	cur.more = reply.More
	for _, h := range reply.Headers {
		if room <= 0 {
			cur.more = true
			break
		}
		id := string(h.Id)
		if id <= cur.after || !strings.HasPrefix(id, l.prefix) || v.VolumeOf(id) != cur.volume {
			return fmt.Errorf("volume %d: %w: an object is out of place", cur.volume, dispatch.ErrMalformed)
		}
		page = append(page, Info{
			ID: id, Version: Version(h.Version), Size: int64(h.Size), Checksum: h.Checksum,
			Modified: time.Unix(0, h.ModifiedUnixNanos), TTL: time.Duration(h.TtlNanos),
		})
		cur.after, room = id, room-len(id)
	}
	cur.page, cur.lowAt = page, (len(page)-len(cur.page))/2
	return nil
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
