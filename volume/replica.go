package volume

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
)

// replica is a volume as of the latest write, synced or not.
type replica struct {
	state chain.State
	space codec.Space // the generation is zero from a clear to the next write
	batch uint64      // the last one that wrote to it
	contents
}

// contents is what is known in memory about a volume's committed objects.
type contents struct {
	index     index.Index
	digest    chain.Digest
	footprint footprint
	entries   map[string]*entry // those in the overlay or the cache
	overlay   overlay
	bookmarks bookmarks
}

// change is the new content of one object.
type change struct {
	chain.Object
	erased bool
}

// forEffects visits what a write does to objects, given the updates that it commits.
func forEffects(w chain.Write, committed []*chain.Update, visit func(change)) {
	if w.Kind == chain.WriteObject || w.Kind == chain.WriteErase {
		visit(change{Object: w.Object, erased: w.Kind == chain.WriteErase})
	}
	for _, u := range committed {
		if u.Effect == chain.EffectPut || u.Effect == chain.EffectDelete {
			visit(change{Object: u.Object(), erased: u.Effect == chain.EffectDelete})
		}
	}
}

func (s *Store) apply(r *replica, c change) {
	old, existed := r.track(c)
	if existed && !codec.Inline(old.Size) && (c.erased || codec.Inline(c.Size)) {
		s.open.orphans = append(s.open.orphans, orphan{r.space, c.ID})
	}
	e := r.entries[c.ID]
	if e == nil {
		e = r.newEntry(c.ID)
		r.overlay.add(e)
	} else if e.batch == 0 {
		s.cache.remove(e)
		r.overlay.add(e)
	}
	c.ID = e.ID // the map holds on to that copy anyway
	e.change, e.batch, e.checked, e.headerOnly = c, s.open.number, false, false
}

// track brings the index and the totals up to date, and returns what the change replaces.
func (c *contents) track(ch change) (old index.Entry, existed bool) {
	if ch.erased {
		old, existed = c.index.Delete(ch.ID)
	} else {
		sum := ch.Sum()
		old, existed = c.index.Put(ch.ID, index.Entry{Sum: sum, Size: ch.Size})
		c.digest.Add(sum)
		c.footprint.add(ch.ID, ch.Size, +1)
		c.bookmarks.shift(ch.ID, +1)
	}
	if existed {
		c.digest.Remove(old.Sum)
		c.footprint.add(ch.ID, old.Size, -1)
		c.bookmarks.shift(ch.ID, -1)
	}
	return old, existed
}

// current reports whether a header from the disk is the object's latest.
func (c *contents) current(h chain.Header) bool {
	want, found := c.index.Get(h.ID)
	return found && want.Sum == h.Sum()
}

// footprint is what objects need on disk, in bytes.
type footprint struct {
	tables int64 // an estimate
	values int64 // the sum of index.Round over those that are not inline
}

func (f *footprint) add(id string, size, sign int) {
	const recordOverhead = 56
	if codec.Inline(size) {
		f.tables += int64(sign * (size + len(id) + recordOverhead))
		return
	}
	f.tables += int64(sign * 2 * (len(id) + recordOverhead))
	f.values += int64(sign * index.Round(size))
}

func (r *replica) newEntry(id string) *entry {
	if r.entries == nil {
		r.entries = make(map[string]*entry)
	}
	e := &entry{owner: r}
	e.ID = id
	r.entries[id] = e
	return e
}

func (r *replica) dropEntry(e *entry) {
	if delete(r.entries, e.ID); len(r.entries) == 0 {
		r.entries = nil // a map never shrinks
	}
}

// clear leaves the records to the sweep: no read looks at their generation again.
func (s *Store) clear(r *replica) {
	for _, e := range r.entries {
		if e.batch == 0 {
			s.cache.remove(e)
		}
	}
	r.space.Generation = 0
	r.contents = contents{}
}

// settle moves the objects that a checkpoint has saved from the overlay to the cache.
func (s *Store) settle(v placement.VolumeID, batch uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	r.overlay.removeIf(func(e *entry) bool {
		if e.batch > batch {
			return false
		}
		// A stream of large values that nobody reads would only push out what is read.
		if e.batch = 0; e.erased || (!e.used && !codec.Inline(e.Size)) {
			r.dropEntry(e)
		} else {
			s.cache.add(e)
		}
		return true
	})
}
