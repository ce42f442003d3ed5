package volume

import "github.com/catenastore/catena/volume/internal/codec"

// cache bounds the entries that Badger also has, by the CLOCK rule. It shares
// them with the overlay, so a read costs one look-up and a checkpoint no copy.
type cache struct {
	limit int64
	bytes int64
	hand  *entry // the oldest of a ring
	guest *entry // too large for the ring, and kept from Warm to the Get that follows
}

const entryOverheadBytes = 192

func (e *entry) bytes() int64 {
	return int64(len(e.ID) + len(e.Value) + e.Traits.Bytes() + entryOverheadBytes)
}

// fits reports whether an entry would leave enough of the others in.
func (c *cache) fits(e *entry) bool { return e.bytes() <= c.limit/8 }

// add takes an entry in, or drops it.
func (c *cache) add(e *entry) {
	if !c.fits(e) {
		e.owner.dropEntry(e)
		return
	}
	c.shrink(c.limit - e.bytes())
	if c.hand == nil {
		c.hand, e.prev, e.next = e, e, e
	} else {
		e.prev, e.next = c.hand.prev, c.hand
		e.prev.next, e.next.prev = e, e
	}
	c.bytes += e.bytes()
}

// addWarmed keeps an entry for at least one use, unless a later one takes its place.
func (c *cache) addWarmed(e *entry) {
	if c.fits(e) {
		c.add(e)
		return
	}
	if c.guest != nil {
		c.drop(c.guest)
	}
	c.guest = e
}

// use notes a read of an entry, which may still be in the overlay.
func (c *cache) use(e *entry) {
	if e.used = true; e == c.guest {
		c.drop(e)
	}
}

func (c *cache) drop(e *entry) {
	c.remove(e)
	e.owner.dropEntry(e)
}

func (c *cache) shrink(bytes int64) {
	for c.bytes > bytes {
		if oldest := c.hand; oldest.used {
			oldest.used, c.hand = false, oldest.next
		} else {
			c.drop(oldest)
		}
	}
}

func (c *cache) remove(e *entry) {
	if e == c.guest {
		c.guest = nil
		return
	}
	if e.next == e {
		c.hand = nil
	} else if c.hand == e {
		c.hand = e.next
	}
	e.prev.next, e.next.prev = e.next, e.prev
	e.prev, e.next = nil, nil
	c.bytes -= e.bytes()
}

// fitCache has the cache make room for half of the index. The more objects, the less it is worth anyway.
func (s *Store) fitCache(c *codec.Checkpoint) {
	const indexBytes = 24 // for each object
	limit := s.limits.cache
	for _, volume := range c.Volumes {
		limit -= int64(volume.Objects.Count) * indexBytes / 2
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cache.limit = max(limit, s.limits.cache/4)
	s.cache.shrink(s.cache.limit)
}
