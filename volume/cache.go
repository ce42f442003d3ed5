package volume

import "github.com/catenastore/catena/chain"

// cache keeps objects that have been read, by the CLOCK rule. catalog.mu guards it.
type cache struct {
	limit  int64
	bytes  int64
	hand   *cacheEntry // the oldest of a ring
	misses uint64
}

// cacheEntry holds an object's present version, perhaps without its value.
type cacheEntry struct {
	chain.Object
	ref        objectRef
	checked    bool // the value is there, and matches its checksum
	used       bool // since the hand last passed
	prev, next *cacheEntry
}

const (
	entryOverheadBytes = 208
	// A cache that cannot hold the whole store takes one object in admitEvery. That soon finds the
	// popular ones, and spares all other reads the cost of new memory or of pushing something out.
	admitEvery = 16
)

func cachedBytes(o *chain.Object) int64 {
	return int64(len(o.ID) + len(o.Value) + len(o.HashState) + o.Traits.Bytes() + entryOverheadBytes)
}

func (c *cache) get(ref objectRef, id string, value bool) *chain.Object {
	e := ref.replica.cached[ref.hash]
	if e == nil || e.ID != id || value && !e.checked {
		return nil
	}
	e.used = true
	return &e.Object
}

// wants reports whether an object of about this size is worth adding, in a store with that much live data.
func (c *cache) wants(bytes, liveBytes int64) bool {
	c.misses++
	return bytes <= c.limit/8 && (max(liveBytes, c.bytes+bytes+entryOverheadBytes) <= c.limit || c.misses%admitEvery == 0)
}

// add takes an object whose value, if it is there, has been checked.
// Even one that is larger than the limit stays, until the next is added.
func (c *cache) add(ref objectRef, o *chain.Object) {
	c.drop(ref)
	for bytes := cachedBytes(o); c.hand != nil && c.bytes+bytes > c.limit; {
		if oldest := c.hand; oldest.used {
			oldest.used, c.hand = false, oldest.next
		} else {
			c.drop(oldest.ref)
		}
	}
	e := &cacheEntry{Object: *o, ref: ref, checked: len(o.Value) == o.Size}
	if c.hand == nil {
		c.hand, e.prev, e.next = e, e, e
	} else {
		e.prev, e.next = c.hand.prev, c.hand
		e.prev.next, e.next.prev = e, e
	}
	if ref.replica.cached == nil {
		ref.replica.cached = make(map[uint64]*cacheEntry)
	}
	ref.replica.cached[ref.hash], c.bytes = e, c.bytes+cachedBytes(o)
	ref.replica.index.SetCached(ref.hash, true)
}

// replace updates a cached object from its new record, since it is likely to be read again. It keeps the value
// only if that is small and complete: checking a large one would take long, and an append has just the end.
func (c *cache) replace(ref objectRef, record *chain.Object) {
	e := ref.replica.cached[ref.hash]
	if e == nil {
		return
	}
	c.bytes -= cachedBytes(&e.Object)
	e.Object = *record
	e.checked = len(e.Value) == e.Size && e.Size < largeValueBytes && chain.Checksum(e.Value) == e.Checksum
	if !e.checked {
		e.Value = nil
	}
	c.bytes += cachedBytes(&e.Object)
	if c.bytes > c.limit {
		c.drop(ref)
	}
}

func (c *cache) drop(ref objectRef) {
	r := ref.replica
	e := r.cached[ref.hash]
	if e == nil {
		return
	}
	delete(r.cached, ref.hash)
	if len(r.cached) == 0 {
		r.cached = nil // a map never shrinks
	}
	r.index.SetCached(ref.hash, false)
	if e.next == e {
		c.hand = nil
	} else if c.hand == e {
		c.hand = e.next
	}
	e.prev.next, e.next.prev = e.next, e.prev
	c.bytes -= cachedBytes(&e.Object)
}
