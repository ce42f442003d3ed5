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
	// locatedPerTurn objects are looked up in one hold of mu.
	locatedPerTurn = 256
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
	records, files := s.locateAll(v, ids)
	slices.SortFunc(records, func(a, b wantedRecord) int {
		return cmp.Compare(a.address(), b.address())
	})
	var free []byte
	for len(records) > 0 {
		first, count := records[0].place, neighbours(records)
		size := int(records[count-1].place.Offset + records[count-1].place.Length - first.Offset)
		if size > len(free) {
			free = make([]byte, max(size, min(size*len(records)/count, windowBytes)))
		}
		window := free[:size]
		if free = free[size:]; files[first.Segment].ReadAt(window, first.Offset) == nil {
			for _, r := range records[:count] {
				o, err := codec.DecodeRecord(window[r.place.Offset-first.Offset:][:r.place.Length], ids[r.position], r.sum)
				objects[r.position], read[r.position] = o, err == nil && o.ID == ids[r.position] && codec.CheckValue(&o) == nil
			}
		}
		records = records[count:]
	}
	// The rest are gone, in pieces, not yet written, just moved, or damaged.
	kept := objects[:0]
	for i, id := range ids {
		var err error
		if !read[i] {
			objects[i], read[i], err = s.load(v, id, true, func(int64) bool { return false })
		}
		if err != nil {
			return nil, err
		} else if read[i] {
			kept = append(kept, objects[i])
		}
	}
	return kept, nil
}

// locateAll returns the records of the objects that are in one piece, and in their files.
func (s *Store) locateAll(v placement.VolumeID, ids []string) ([]wantedRecord, map[uint32]*segment.File) {
	records, files := make([]wantedRecord, 0, len(ids)), map[uint32]*segment.File{}
	for from := 0; from < len(ids); from += locatedPerTurn {
		s.mu.Lock()
		r := s.replicas[v]
		for i := from; i < min(from+locatedPerTurn, len(ids)); i++ {
			if now, found := (objectRef{r, s.hash(ids[i])}).current(); found && !now.Appended && s.unwrittenBatch(now.Place) == nil {
				records, files[now.Place.Segment] = append(records, wantedRecord{now.Place, now.Sum, i}), s.segments.all[now.Place.Segment].File
			}
		}
		s.mu.Unlock()
	}
	return records, files
}

// neighbours counts the first records that one read should cover.
func neighbours(records []wantedRecord) (count int) {
	for count = 1; count < len(records); count++ {
		last, next := records[count-1].place, records[count].place
		if end := last.Offset + last.Length; next.Segment != last.Segment || next.Offset > end+maxGapBytes || end-records[0].place.Offset > windowBytes {
			break
		}
	}
	return count
}
