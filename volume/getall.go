package volume

import (
	"cmp"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

const (
	// locatedPerLock objects are looked up in one hold of catalog.mu.
	locatedPerLock = 256
	// maxGapBytes between two records are cheaper to read than to skip.
	maxGapBytes = 1 << 10
)

// wantedRecord is the only record of one of GetAll's objects.
type wantedRecord struct {
	place    codec.Place
	sum      uint64
	position int // of its ID
}

func (r *wantedRecord) address() uint64 { return uint64(r.place.Segment)<<32 | uint64(r.place.Offset) }

// GetAll implements chain.Store. It reads the records in the order in which they lie, and neighbours
// with one call. A copy should not push the clients' objects out of the cache, so it adds none.
func (s *Store) GetAll(v placement.VolumeID, ids []string) ([]chain.Object, error) {
	objects, read := make([]chain.Object, len(ids)), make([]bool, len(ids))
	s.reader.readTogether(v, ids, objects, read)
	// The rest are gone, in pieces, not yet written, just moved, or damaged.
	kept := objects[:0]
	for i, id := range ids {
		var err error
		if !read[i] {
			objects[i], read[i], err = s.reader.load(v, id, withValue, neverCache)
		}
		if err != nil {
			return nil, err
		} else if read[i] {
			kept = append(kept, objects[i])
		}
	}
	return kept, nil
}

// readTogether reads the objects that are one sound record in a file. For each such ids[i], it sets objects[i] and read[i].
func (r *reader) readTogether(v placement.VolumeID, ids []string, objects []chain.Object, read []bool) {
	records, files := r.locateAll(v, ids)
	slices.SortFunc(records, func(a, b wantedRecord) int {
		return cmp.Compare(a.address(), b.address())
	})
	var free []byte // what is left of the last allocation
	for len(records) > 0 {
		first, count := records[0].place, neighbours(records)
		size := int(records[count-1].place.Offset + records[count-1].place.Length - first.Offset)
		if size > len(free) {
			free = make([]byte, max(size, min(size*len(records)/count, windowBytes)))
		}
		window := free[:size]
		free = free[size:]
		if files[first.Segment].ReadAt(window, first.Offset) == nil {
			for _, w := range records[:count] {
				o, err := codec.DecodeRecord(window[w.place.Offset-first.Offset:][:w.place.Length], ids[w.position], w.sum)
				objects[w.position], read[w.position] = o, err == nil && o.ID == ids[w.position] && codec.CheckValue(&o) == nil
			}
		}
		records = records[count:]
	}
}

// locateAll returns the records of the objects that are in one piece, and in their files.
func (r *reader) locateAll(v placement.VolumeID, ids []string) ([]wantedRecord, map[uint32]*segment.File) {
	c := r.catalog
	records, files := make([]wantedRecord, 0, len(ids)), map[uint32]*segment.File{}
	for from := 0; from < len(ids); from += locatedPerLock {
		c.mu.Lock()
		replica := c.replicas[v]
		for i := from; i < min(from+locatedPerLock, len(ids)); i++ {
			now, found := objectRef{replica, c.hash(ids[i])}.current()
			if found && !now.Appended && c.batches.holder(now.Place) == nil {
				records = append(records, wantedRecord{now.Place, now.Sum, i})
				files[now.Place.Segment] = c.segments.all[now.Place.Segment].File
			}
		}
		c.mu.Unlock()
	}
	return records, files
}

// neighbours counts the first records that one read should cover.
func neighbours(records []wantedRecord) (count int) {
	for count = 1; count < len(records); count++ {
		last, next := records[count-1].place, records[count].place
		end := last.Offset + last.Length
		if next.Segment != last.Segment || next.Offset > end+maxGapBytes || end-records[0].place.Offset > windowBytes {
			break
		}
	}
	return count
}
