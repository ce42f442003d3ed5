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
	if err := s.audit(ctx, v, pace); err != nil {
		return fmt.Errorf("audit volume %d: %w", v, err)
	}
	s.readable(v)
	return nil
}

func (s *Store) audit(ctx context.Context, v placement.VolumeID, pace func(bytes int)) error {
	space, owed := s.spaceOf(v), 0
	pay := func(least int) {
		for ; pace != nil && owed >= least && ctx.Err() == nil; owed -= min(owed, maxPaceBytes) {
			pace(min(owed, maxPaceBytes))
		}
	}
	for part := 0; part < index.Parts && s.spaceOf(v) == space; {
		var hashes []uint64
		s.mu.Lock()
		r := s.replica(v)
		hashes, part = r.index.Hashes(part)
		s.mu.Unlock()
		for _, hash := range hashes {
			o, _, err := s.fetch(objectRef{r, hash}.current, "", true)
			if errors.Is(err, chain.ErrDamaged) {
				if err = s.name(space, hash, err); s.spaceOf(v) != space {
					return nil
				}
			}
			owed += len(o.ID) + len(o.Value)
			if pay(maxPaceBytes); err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
		}
	}
	pay(1)
	return ctx.Err()
}

// name adds to an error the ID of an object whose record may not give it.
func (s *Store) name(space codec.Keyspace, hash uint64, damage error) error {
	w := volumeWalk(space, "", "")
	_ = s.walkOrder(&w, func(h chain.Header) (string, bool) { // without the order, the error goes as it is
		if s.hash(h.ID) != hash {
			return "", true
		}
		damage = fmt.Errorf("object %.100q: %w", h.ID, damage)
		return "", false
	})
	return damage
}
