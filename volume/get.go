package volume

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// These name the argument "value" of a read.
const withValue, headerOnly = true, false

// Get implements chain.Store.
func (s *Store) Get(v placement.VolumeID, id string) (chain.Object, bool, error) {
	return s.peekOrLoad(v, id, withValue)
}

// Stat implements chain.Store.
func (s *Store) Stat(v placement.VolumeID, id string) (chain.Header, bool, error) {
	o, found, err := s.peekOrLoad(v, id, headerOnly)
	return o.Header, found, err
}

func (s *Store) peekOrLoad(v placement.VolumeID, id string, value bool) (chain.Object, bool, error) {
	if o, found, unread := s.Peek(v, id, value); unread == 0 {
		return o, found, nil
	}
	return s.Load(v, id, value)
}

// Peek implements chain.Disk. It answers from memory if the object is missing or cached, and unread is then zero.
func (s *Store) Peek(v placement.VolumeID, id string, value bool) (o chain.Object, found bool, unread int) {
	c := s.catalog
	hash := c.hash(id)
	s.pacing.countRead()
	c.mu.Lock()
	defer c.mu.Unlock()
	ref := objectRef{c.replicas[v], hash}
	now, found := ref.current()
	if now.Cached {
		if cached := c.cache.get(ref, id, value); cached != nil {
			o = *cached
			if !value {
				o.Value = nil
			}
			return o, true, 0
		}
	}
	return chain.Object{}, found, now.readBytes(value)
}

// Load implements chain.Disk. It reads the disk even if the cache has the object.
func (s *Store) Load(v placement.VolumeID, id string, value bool) (chain.Object, bool, error) {
	c := s.catalog
	return s.reader.load(v, id, value, func(bytes int64) bool { return c.cache.wants(bytes, c.segments.liveBytes) })
}

// Has implements chain.Store.
func (s *Store) Has(v placement.VolumeID, id string) (found, empty bool) {
	c := s.catalog
	hash := c.hash(id)
	c.mu.Lock()
	defer c.mu.Unlock()
	r := c.replicas[v]
	if r == nil {
		return false, false
	}
	e, found := r.index.Get(hash)
	return found, e.Empty
}

// Cold reports whether a Get would read the disk.
func (s *Store) Cold(v placement.VolumeID, id string) bool {
	_, _, unread := s.Peek(v, id, withValue)
	return unread > 0
}

// Warm reads an object into the cache, so that the Get or Stat that follows need not wait. It skips
// a large value unless that is wanted, returns the bytes of value that it read, and leaves errors for Get to find.
func (s *Store) Warm(v placement.VolumeID, id string, value bool) int {
	const smallBytes = 2 << 10
	_, _, unread := s.Peek(v, id, withValue)
	value = value || unread <= smallBytes
	if !value {
		_, _, unread = s.Peek(v, id, headerOnly)
	}
	if unread == 0 {
		return 0
	}
	o, _, _ := s.reader.load(v, id, value, alwaysCache)
	return len(o.Value)
}
