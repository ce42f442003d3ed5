package chain

import (
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// A chunk is one step of a copy: the source's objects in a range of IDs.

// changeSet holds the objects that have changed while a copy holds what it read of them. It is nil at other times.
type changeSet map[string]bool

func (c changeSet) note(u *Update) {
	if c != nil && u.changesObject() {
		c[u.ID] = true
	}
}

// chunkRead is a chunk as the source reads it from its disk.
type chunkRead struct {
	Transfer
	final, done bool
	err         error
}

// fill examines up to the given number of objects, and reads up to the given bytes of them. It names
// the versions that the joiner should have already, and skips those after start, which travel as updates.
func (c *chunkRead) fill(store Store, v placement.VolumeID, start Seq, objects, bytes int) {
	var wanted []string
	c.final = true
	c.err = store.Scan(v, "", c.After, func(h Header) bool {
		if objects == 0 || bytes <= 0 {
			c.final = false
			return false
		}
		objects--
		c.Last = h.ID
		switch {
		case h.Version <= c.Base:
			c.Kept = append(c.Kept, h.Version)
		case h.Version <= start:
			wanted = append(wanted, h.ID)
			bytes -= len(h.ID) + h.Size + h.Traits.Bytes()
		}
		return true
	})
	if c.err == nil {
		c.Objects, c.err = store.GetAll(v, wanted)
	}
}

// sentChunk is the last chunk that a source sent. A joiner asks for a chunk until
// it has it, so it is the source that can tell when chunks do not get through.
type sentChunk struct {
	after string
	base  Seq

	bytes int  // zero until it has been sent again
	acked bool // the joiner has answered some message since it was last sent
	lost  int  // how often the joiner has done so, and still asked again
}

func (c *sentChunk) answers(fetch *Transfer) bool {
	return c.after == fetch.After && c.base == fetch.Base
}

// repeat notes that the chunk has been sent again, and returns by how much its size has grown.
func (c *sentChunk) repeat(bytes int) (growth int) {
	if c.acked && c.repeated() {
		c.lost++
	}
	growth = bytes - c.bytes
	c.bytes, c.acked = bytes, false
	return growth
}

// repeated reports whether there is a chunk, and it has had to be sent again.
func (c *sentChunk) repeated() bool { return c != nil && c.bytes > 0 }

// lostMessages counts each lost chunk as several messages, since a chunk is asked for again less often.
func (c *sentChunk) lostMessages() int {
	if !c.repeated() {
		return 0
	}
	return c.lost * refetchPeriods / 2
}

// idRange is the IDs that a chunk covers. It starts where the last one ended.
type idRange struct {
	last    string
	endless bool // it goes on past last, to the end of the volume
}

func (r idRange) has(id string) bool { return r.endless || id <= r.last }

// ownObjects are the next objects that a joiner holds from before. It reads them before it
// fetches a chunk, so that it can erase those that the tail lacks the moment that the chunk arrives.
type ownObjects struct {
	headers []Header
	more    bool // there are others after them
	done    bool
}

func (o *ownObjects) ready() bool { return o != nil && o.done }

func (o *ownObjects) read(store Store, v placement.VolumeID, after string, limit int) error {
	return store.Scan(v, "", after, func(h Header) bool {
		if o.more = len(o.headers) == limit; !o.more {
			o.headers = append(o.headers, h)
		}
		return !o.more
	})
}

// limit cuts a chunk's range down to the part that has been read here. The rest is fetched again.
func (o *ownObjects) limit(r idRange) idRange {
	if o.more {
		if last := o.headers[len(o.headers)-1].ID; r.endless || last < r.last {
			return idRange{last: last}
		}
	}
	return r
}

// missingFrom returns the objects in a range that the chunk neither brings nor names as kept.
func (o *ownObjects) missingFrom(chunk *Transfer, r idRange) (missing []Header) {
	keptVersions := slices.Sorted(slices.Values(chunk.Kept))
	for _, h := range o.headers {
		if !r.has(h.ID) {
			break
		}
		_, kept := slices.BinarySearch(keptVersions, h.Version)
		_, sent := slices.BinarySearchFunc(chunk.Objects, h.ID, func(o Object, id string) int { return strings.Compare(o.ID, id) })
		if !kept && !sent {
			missing = append(missing, h)
		}
	}
	return missing
}
