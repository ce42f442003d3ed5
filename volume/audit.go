package volume

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
)

const maxPaceBytes = 64 << 10

// Audit reads each object of a volume from its segment, past the cache, and returns an error that
// wraps chain.ErrDamaged if a record is missing or fails its checksum. It calls pace, if that is not
// nil, for the bytes it has read, up to 64 KiB at a time and with nothing locked. Records from
// before a clear do not count, or a new copy would be blamed for the damage that it has mended.
func (s *Store) Audit(ctx context.Context, v placement.VolumeID, pace func(bytes int)) error {
	a := audit{catalog: s.catalog, reader: s.reader, ordering: s.ordering, keyspace: s.catalog.keyspaceOf(v), pace: pace}
	if err := a.run(ctx); err != nil {
		return fmt.Errorf("audit volume %d: %w", v, err)
	}
	s.ordering.rebuildIfSkipped(v)
	return nil
}

// audit is one pass over a volume's records. It goes by the index, so it does not depend on the order.
type audit struct {
	catalog  *catalog
	reader   *reader
	ordering *ordering

	keyspace     codec.Keyspace // the volume's when the audit began
	pace         func(bytes int)
	unpacedBytes int // read, and not yet reported to pace
}

func (a *audit) run(ctx context.Context) error {
	c := a.catalog
	for part := 0; part < index.Parts && !a.cleared(); {
		var hashes []uint64
		c.mu.Lock()
		r := c.replica(a.keyspace.Volume)
		hashes, part = r.index.Hashes(part)
		c.mu.Unlock()
		for _, hash := range hashes {
			o, _, err := a.reader.fetch(objectRef{r, hash}.current, "", withValue)
			if errors.Is(err, chain.ErrDamaged) {
				err = a.withID(hash, err)
				if a.cleared() {
					return nil
				}
			}
			a.unpacedBytes += len(o.ID) + len(o.Value)
			a.paceWhileAtLeast(ctx, maxPaceBytes)
			if err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
		}
	}
	a.paceWhileAtLeast(ctx, 1)
	return ctx.Err()
}

// cleared reports whether the volume has been cleared since the audit began.
func (a *audit) cleared() bool { return a.catalog.keyspaceOf(a.keyspace.Volume) != a.keyspace }

// paceWhileAtLeast reports what has been read, until fewer than the given bytes are left unreported.
func (a *audit) paceWhileAtLeast(ctx context.Context, bytes int) {
	for a.pace != nil && a.unpacedBytes >= bytes && ctx.Err() == nil {
		step := min(a.unpacedBytes, maxPaceBytes)
		a.pace(step)
		a.unpacedBytes -= step
	}
}

// withID adds an object's ID to an error. A damaged record may not give the ID, so it searches the order for the hash.
func (a *audit) withID(hash uint64, damage error) error {
	w := volumeWalk(a.keyspace, "", "")
	_ = a.ordering.walk(&w, func(h chain.Header) (string, bool) { // without the order, the error goes as it is
		if a.catalog.hash(h.ID) != hash {
			return "", true
		}
		damage = fmt.Errorf("object %.100q: %w", h.ID, damage)
		return "", false
	})
	return damage
}
