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

// page is part of a listing.
type page struct {
	entries []client.Info // objects and common prefixes, in order
	next    string        // empty on the last page
	release func()
}

func (g *Gateway) list(ctx context.Context, who requester, prefix, after, delimiter string, limit int) (page, error) {
	if limit == 0 || limit > maxPageObjects {
		limit = maxPageObjects
	}
	done, err := g.memory.listings.take(ctx, who, 1)
	if err != nil {
		return page{}, err
	}
	defer done()

	var p page
	idBytes := 0
	for info, err := range g.store.List(ctx, prefix, client.After(after), client.Delimiter(delimiter), client.Limit(limit+1)) {
		if err != nil {
			return page{}, err
		}
		if len(p.entries) == limit || idBytes >= maxPageIDBytes {
			p.next = p.entries[len(p.entries)-1].ID
			break
		}
		p.entries, idBytes = append(p.entries, info), idBytes+len(info.ID)
	}
	p.release, err = g.memory.queries.small.take(ctx, who, int64(idBytes+entryBytes*len(p.entries)))
	return p, err
}
