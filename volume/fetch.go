package volume

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// Cold reports whether a Get or Stat would read Badger. It is safe from any goroutine.
func (s *Store) Cold(v placement.VolumeID, id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil || r.entries[id] != nil {
		return false
	}
	_, found := r.index.Get(id)
	return found
}

// Warm brings an object into the cache with nothing locked, so that a slow disk
// holds up nobody else. It skips a large value unless that is wanted, and returns
// the bytes that it read. It is safe from any goroutine, and leaves errors for Get to find.
func (s *Store) Warm(v placement.VolumeID, id string, value bool) int {
	space := s.spaceOf(v)
	o, err := s.readHeader(kv.Latest, space, id)
	if err == nil && value && !codec.Inline(o.Size) {
		o.Value, err = s.readValue(kv.Latest, space, id)
	}
	if err != nil || codec.CheckValue(o) != nil {
		return 0
	}
	s.opts.hook("warming")
	s.mu.Lock()
	defer s.mu.Unlock()
	// It may have been replaced meanwhile.
	if r := s.replicas[v]; r != nil && r.space == space && r.entries[id] == nil {
		if want, found := r.index.Get(id); found && want.Sum == o.Sum() {
			s.remember(r, o)
		}
	}
	return len(o.Value)
}

func (s *Store) remember(r *replica, o chain.Object) {
	e := r.newEntry(o.ID)
	e.Object, e.checked = o, true
	s.cache.add(e)
}

// GetAll implements chain.Store. One cursor is several times cheaper than a
// look-up for each, and a copy should not push the clients' objects out of the cache.
func (s *Store) GetAll(v placement.VolumeID, ids []string) ([]chain.Object, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replica(v)
	objects := make([]chain.Object, len(ids))
	span := kv.Range{Timestamp: kv.Latest, Prefix: r.space.Key(codec.KindHeader, ""), From: r.space.Key(codec.KindHeader, ids[0])}
	err := s.db.Walk(span, func(c *kv.Cursor) (err error) {
		for i, id := range ids {
			if e := r.entries[id]; e != nil {
				objects[i] = e.Object
			} else if objects[i], err = seekHeader(c, id); err != nil {
				return objectError(v, id, err)
			}
		}
		return nil
	})
	for i := 0; err == nil && i < len(ids); i++ {
		if err = s.complete(r, &objects[i]); err != nil {
			err = objectError(v, ids[i], err)
		}
	}
	return objects, err
}

// seekHeader moves the cursor forward to an object that must exist.
func seekHeader(c *kv.Cursor, id string) (chain.Object, error) {
	for ; c.Valid(); c.Next() {
		if _, stored := codec.SplitKey(c.Key()); string(stored) == id {
			return codec.DecodeHeader(c.Key(), append([]byte(nil), c.Record()...))
		} else if string(stored) > id {
			break
		}
	}
	return chain.Object{}, errNoHeader
}

// complete reads o's value if it lacks it, and checks that o is whole and current.
func (s *Store) complete(r *replica, o *chain.Object) (err error) {
	if want, found := r.index.Get(o.ID); !found || want.Sum != o.Sum() {
		return errStale
	}
	if len(o.Value) == 0 && !codec.Inline(o.Size) {
		if o.Value, err = s.readValue(kv.Latest, r.space, o.ID); err != nil {
			return err
		}
	}
	return codec.CheckValue(*o)
}
