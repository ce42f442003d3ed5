package volume

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// Get implements chain.Store.
func (s *Store) Get(v placement.VolumeID, id string) (chain.Object, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return chain.Object{}, false, nil
	}
	if e := r.entries[id]; e != nil && !e.erased && !e.headerOnly {
		if !e.checked {
			if err := codec.CheckValue(e.Object); err != nil {
				return chain.Object{}, false, objectError(v, id, err)
			}
		}
		e.checked = true
		s.cache.use(e)
		return e.Object, true, nil
	}
	o, found, err := s.find(r, id)
	if found {
		o, err = s.withValue(kv.Latest, r.space, o)
	}
	if err != nil {
		return chain.Object{}, false, objectError(v, id, err)
	}
	if found {
		s.cache.add(s.loaded(r, o))
	}
	return o, found, nil
}

// Stat implements chain.Store.
func (s *Store) Stat(v placement.VolumeID, id string) (chain.Header, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return chain.Header{}, false, nil
	}
	o, found, err := s.find(r, id)
	if err != nil {
		return chain.Header{}, false, objectError(v, id, err)
	}
	return o.Header, found, nil
}

// find returns an object whose value is unchecked, and perhaps missing if it is large.
func (s *Store) find(r *replica, id string) (o chain.Object, found bool, err error) {
	if e := r.entries[id]; e != nil {
		if e.erased {
			return chain.Object{}, false, nil
		}
		return e.Object, true, nil
	}
	if _, found := r.index.Get(id); !found {
		return chain.Object{}, false, nil
	}
	// A checkpoint in progress only writes objects that are in the overlay, so Latest is safe.
	if o, err = s.readHeader(kv.Latest, r.space, id); err == nil && !r.current(o.Header) {
		err = errStale
	}
	return o, err == nil, err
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
		if !r.current(objects[i].Header) {
			return nil, objectError(v, ids[i], errStale)
		}
		if objects[i], err = s.withValue(kv.Latest, r.space, objects[i]); err != nil {
			return nil, objectError(v, ids[i], err)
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
