package volume

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// Cold reports whether a Get would read the disk. It is safe from any goroutine.
func (s *Store) Cold(v placement.VolumeID, id string) bool {
	_, _, cold := s.peek(v, id)
	return cold
}

// peek returns what memory holds of a cold object: its header, or nothing.
func (s *Store) peek(v placement.VolumeID, id string) (space codec.Space, header *chain.Header, cold bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return codec.Space{}, nil, false
	}
	e := r.entries[id]
	if e == nil {
		_, found := r.index.Get(id)
		return r.space, nil, found
	}
	if e.headerOnly {
		header = new(e.Header)
	}
	return r.space, header, e.headerOnly
}

// Warm reads an object with nothing locked, so that the Get or Stat that follows
// finds it in memory and a slow disk holds up nobody else. It skips a large value
// unless that is wanted, and returns the bytes of value that it read. It is safe
// from any goroutine, and leaves errors for Get to find.
func (s *Store) Warm(v placement.VolumeID, id string, value bool) int {
	space, header, cold := s.peek(v, id)
	if !cold || header != nil && !value {
		return 0
	}
	var o chain.Object
	var err error
	if header != nil {
		o.Header = *header
	} else {
		o, err = s.readHeader(kv.Latest, space, id)
	}
	if err == nil && (value || codec.Inline(o.Size)) {
		o, err = s.withValue(kv.Latest, space, o)
	}
	if err != nil {
		return 0
	}
	s.opts.hook("warming")
	s.mu.Lock()
	defer s.mu.Unlock()
	// It may have been read or replaced meanwhile.
	r := s.replicas[v]
	if e := r.entries[id]; (e == nil || e.headerOnly) && r.space == space && r.current(o.Header) {
		s.cache.addWarmed(s.loaded(r, o))
	}
	return len(o.Value)
}

// loaded makes an entry of what was read and checked, in place of any that has only the header.
func (s *Store) loaded(r *replica, o chain.Object) *entry {
	if old := r.entries[o.ID]; old != nil {
		s.cache.remove(old)
	}
	e := r.newEntry(o.ID)
	e.Object, e.checked, e.headerOnly = o, true, len(o.Value) < o.Size
	return e
}
