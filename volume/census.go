package volume

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
	"github.com/catenastore/catena/volume/internal/kv"
)

// census finds what is needed of the sealed files of values. It may read each
// volume at another checkpoint, since a later one can only need less of them.
type census struct {
	store *Store
	sizes map[uint64]int64 // of the files that may go
	live  map[uint64]int64
}

// beginCensus takes the checkpoints' lock, so that no value is written and not yet recorded.
func (s *Store) beginCensus(seal bool) (*census, error) {
	v := &s.saver
	v.running.Lock()
	defer v.running.Unlock()
	if v.broken {
		return nil, kv.ErrClosed
	}
	if seal {
		if err := s.values.Seal(); err != nil {
			return nil, s.fail(err)
		}
	}
	c := &census{store: s, sizes: s.values.Sealed(), live: map[uint64]int64{}}
	for _, volume := range v.shadows {
		for _, saved := range volume.updates { // these will soon commit, and are not worth a move
			if saved.place != (codec.Place{}) {
				delete(c.sizes, saved.place.File)
			}
		}
	}
	return c, nil
}

// each visits the values of the last checkpoint. It fails if damage hides any,
// so that a fault in one record cannot cost the bytes that others refer to.
func (c *census) each(visit func(codec.Space, []byte, codec.Place)) error {
	v := &c.store.saver
	for _, id := range slices.Collect(maps.Keys(v.latest().Volumes)) {
		last, release := v.hold()
		summary := last.Volumes[id]
		space, missing := codec.Space{Generation: summary.Generation, Volume: id}, summary.ValueBytes
		var err error
		if missing > 0 {
			err = c.store.db.Walk(kv.Range{Timestamp: last.Timestamp, Prefix: space.Key(codec.KindValue, "")}, func(cursor *kv.Cursor) error {
				for release(); cursor.Valid(); cursor.Next() {
					if place, err := codec.DecodePlace(cursor.Key(), cursor.Record()); err == nil {
						missing -= int64(index.Round(place.Size))
						visit(space, cursor.Key(), place)
					}
				}
				return nil
			})
		}
		if release(); err == nil && missing > 0 {
			err = errMissing
		}
		if err != nil {
			return fmt.Errorf("volume %d: %w", id, err)
		}
	}
	return nil
}

func (c *census) count() error {
	return c.each(func(_ codec.Space, _ []byte, p codec.Place) { c.live[p.File] += int64(p.Size) })
}

// plan lists the moves that would empty each file. It gives up the files that there are too many moves for.
func (c *census) plan() (moves map[uint64][]move, complete bool, err error) {
	moves, complete = map[uint64][]move{}, true
	if !slices.ContainsFunc(slices.Collect(maps.Keys(c.sizes)), func(file uint64) bool { return c.live[file] > 0 }) {
		return nil, true, nil
	}
	room := int64(maxMovedBytes)
	for file := range c.sizes {
		if room <= 0 && c.live[file] > 0 {
			delete(c.sizes, file)
			complete = false
		}
		room -= c.live[file]
	}
	err = c.each(func(space codec.Space, key []byte, p codec.Place) {
		if _, goes := c.sizes[p.File]; goes {
			moves[p.File] = append(moves[p.File], move{space: space, key: bytes.Clone(key), from: p})
		}
	})
	return moves, complete, err
}
