package volume

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

var (
	errNoHeader = fmt.Errorf("its record is missing: %w", chain.ErrDamaged)
	errStale    = fmt.Errorf("the record is not the current one: %w", chain.ErrDamaged)
	errMissing  = fmt.Errorf("records are missing or stale: %w", chain.ErrDamaged)
)

func objectError(v placement.VolumeID, id string, err error) error {
	return fmt.Errorf("volume %d: object %.100q: %w", v, id, err)
}

// readHeader reads the first record of an object that must exist. It holds the value too, if that is small.
func (s *Store) readHeader(timestamp uint64, space codec.Space, id string) (chain.Object, error) {
	key := space.Key(codec.KindHeader, id)
	record, err := s.db.Get(timestamp, key)
	if errors.Is(err, kv.ErrNotFound) {
		return chain.Object{}, errNoHeader
	} else if err != nil {
		return chain.Object{}, err
	}
	return codec.DecodeHeader(key, record)
}

// withValue reads o's value if it lacks it, and checks it.
func (s *Store) withValue(timestamp uint64, space codec.Space, o chain.Object) (_ chain.Object, err error) {
	if len(o.Value) == 0 && !codec.Inline(o.Size) {
		if o.Value, err = s.readValue(timestamp, space, o.ID); err != nil {
			return chain.Object{}, err
		}
	}
	return o, codec.CheckValue(o)
}

// readValue reads a value that is not inline. If its file has just been collected, the record names another by now.
func (s *Store) readValue(timestamp uint64, space codec.Space, id string) (value []byte, err error) {
	key := space.Key(codec.KindValue, id)
	for tried := (codec.Place{}); ; {
		record, failed := s.db.Get(timestamp, key)
		if failed != nil {
			return nil, failed
		}
		place, failed := codec.DecodePlace(key, record)
		if failed != nil || place == tried {
			return nil, cmp.Or(failed, err, errStale)
		}
		s.opts.hook("placed")
		if value, err = s.values.Read(place); !errors.Is(err, fs.ErrNotExist) {
			return value, err
		}
		tried = place
	}
}
