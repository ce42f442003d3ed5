package gateway

import (
	"context"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/parts"
)

// fetch returns a reader of an object that passes check, once there is memory
// for it and for up to kept bytes that the caller copies out. The object may
// change after the check, so the caller must look at the reader's Info.
//
// Opening fetches a whole value. While there is room for the largest, that is one
// round trip. Otherwise a stat must first tell the size.
func (g *Gateway) fetch(ctx context.Context, who requester, id string, kept int64, check func(client.Info) error) (_ *client.Reader, release func(), err error) {
	sized, err := g.memory.unsized.try(who, 1)
	if err != nil {
		info, err := g.store.Stat(ctx, id)
		if err == nil {
			err = check(info)
		}
		if err != nil {
			return nil, nil, err
		}
		return g.open(ctx, who, info, kept)
	}
	defer sized()
	reader, err := g.store.Open(parts.Narrow(ctx), id)
	if err != nil {
		return nil, nil, err
	}
	info := reader.Info()
	if err = check(info); err == nil {
		release, err = g.memory.queries.forValue(info.Size).take(ctx, who, readCost(info.Size, kept))
	}
	if err != nil {
		_ = reader.Close() // never fails
		return nil, nil, err
	}
	return reader, release, nil
}

// open is fetch for an object whose size a stat has told.
func (g *Gateway) open(ctx context.Context, who requester, stat client.Info, kept int64) (_ *client.Reader, release func(), err error) {
	for size := stat.Size; ; {
		if release, err = g.memory.queries.forValue(size).take(ctx, who, readCost(size, kept)); err != nil {
			return nil, nil, err
		}
		reader, err := g.store.Open(parts.Narrow(ctx), stat.ID)
		if err != nil {
			release()
			return nil, nil, err
		}
		// Some slack lets an object be read while it is being appended to.
		found := reader.Info().Size
		if readCost(found, kept) <= readCost(size, kept)+smallBytes {
			return reader, release, nil
		}
		_ = reader.Close() // never fails
		release()
		size = min(2*found, client.MaxValueBytes) // no size costs more than this limit, so the loop ends
	}
}

// readCost is for a value, and for up to kept bytes of it as a copy and in a reply.
func readCost(size, kept int64) int64 { return valueCost(size) + 2*min(size, kept) }
