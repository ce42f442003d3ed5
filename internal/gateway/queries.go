package gateway

import (
	"context"

	"github.com/catenastore/catena/client"
)

const (
	maxPageObjects = 1000
	maxPageIDBytes = 256 << 10 // ends a page early, far below a stock gRPC client's limit
	entryBytes     = 256       // of a listed object in memory, less its ID
)

// open returns a reader, once there is memory for it and for up to kept bytes
// that the caller copies out. Opening fetches a whole value, so the size must
// come first, from a stat.
func (g *Gateway) open(ctx context.Context, stat client.Info, kept int64) (_ *client.Reader, release func(), err error) {
	cost := func(size int64) int64 { return valueCost(size) + 2*min(size, kept) }
	for size := stat.Size; ; {
		if release, err = g.memory.forValue(size).take(ctx, cost(size)); err != nil {
			return nil, nil, err
		}
		reader, err := g.store.Open(ctx, stat.ID)
		if err != nil {
			release()
			return nil, nil, err
		}
		// Some slack lets an object be read while it is being appended to.
		found := reader.Info().Size
		if cost(found) <= cost(size)+smallBytes {
			return reader, release, nil
		}
		_ = reader.Close() // never fails
		release()
		size = min(2*found, client.MaxValueBytes) // no size costs more than this limit, so the loop ends
	}
}

// page is part of a listing.
type page struct {
	objects []client.Info
	next    string // empty on the last page
	release func()
}

func (g *Gateway) list(ctx context.Context, prefix, after string, limit int) (page, error) {
	if limit == 0 || limit > maxPageObjects {
		limit = maxPageObjects
	}
	done, err := g.memory.listings.take(ctx, 1)
	if err != nil {
		return page{}, err
	}
	defer done()

	var p page
	idBytes := 0
	for info, err := range g.store.List(ctx, prefix, client.After(after), client.Limit(limit+1)) {
		if err != nil {
			return page{}, err
		}
		if len(p.objects) == limit || idBytes >= maxPageIDBytes {
			p.next = p.objects[len(p.objects)-1].ID
			break
		}
		p.objects, idBytes = append(p.objects, info), idBytes+len(info.ID)
	}
	p.release, err = g.memory.small.take(ctx, int64(idBytes+entryBytes*len(p.objects)))
	return p, err
}
