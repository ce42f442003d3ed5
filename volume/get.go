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

// Get implements chain.Store.
func (s *Store) Get(v placement.VolumeID, id string) (chain.Object, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return chain.Object{}, false, nil
	}
	if e := r.entries[id]; e != nil {
		if e.erased {
			return chain.Object{}, false, nil
		}
		if !e.checked {
			if err := codec.CheckValue(e.Object); err != nil {
				return chain.Object{}, false, objectError(v, id, err)
			}
		}
		e.checked, e.used = true, true
		return e.Object, true, nil
	}
	want, found := r.index.Get(id)
	if !found {
		return chain.Object{}, false, nil
	}
	// A checkpoint in progress only writes objects that are in the overlay, so Latest is safe.
	o, err := s.readObject(kv.Latest, r.space, id)
	if err == nil && o.Sum() != want.Sum {
		err = errStale
	}
	if err != nil {
		return chain.Object{}, false, objectError(v, id, err)
	}
	s.remember(r, o)
	return o, true, nil
}

// Stat implements chain.Store.
func (s *Store) Stat(v placement.VolumeID, id string) (chain.Header, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return chain.Header{}, false, nil
	}
	if e := r.entries[id]; e != nil {
		if e.erased {
			return chain.Header{}, false, nil
		}
		return e.Header, true, nil
	}
	want, found := r.index.Get(id)
	if !found {
		return chain.Header{}, false, nil
	}
	o, err := s.readHeader(kv.Latest, r.space, id)
	if err == nil && o.Sum() != want.Sum {
		err = errStale
	}
	if err != nil {
		return chain.Header{}, false, objectError(v, id, err)
	}
	return o.Header, true, nil
}

// Has implements chain.Store.
func (s *Store) Has(v placement.VolumeID, id string) (found, empty bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return false, false
	}
	e, found := r.index.Get(id)
	return found, found && e.Size == 0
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

// readObject reads an object that must exist from Badger, and checks its value.
func (s *Store) readObject(timestamp uint64, space codec.Space, id string) (chain.Object, error) {
	o, err := s.readHeader(timestamp, space, id)
	if err == nil && !codec.Inline(o.Size) {
		o.Value, err = s.readValue(timestamp, space, id)
	}
	if err != nil {
		return chain.Object{}, err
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
