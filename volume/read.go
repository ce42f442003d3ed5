package volume

import (
	"fmt"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/segment"
)

// reader reads objects from their records. It holds catalog.mu to find a record, and never while it reads one.
type reader struct {
	*env
	catalog *catalog
}

// cachePolicy says whether to cache an object of about this size. It runs under catalog.mu.
type cachePolicy func(bytes int64) bool

func alwaysCache(int64) bool { return true }
func neverCache(int64) bool  { return false }

func objectError(v placement.VolumeID, id string, err error) error {
	return fmt.Errorf("volume %d: object %.100q: %w", v, id, err)
}

// load reads an object's present version. It caches that if the policy agrees, and no write has replaced it meanwhile.
func (r *reader) load(v placement.VolumeID, id string, value bool, admit cachePolicy) (chain.Object, bool, error) {
	c := r.catalog
	ref, admitted := objectRef{hash: c.hash(id)}, false
	var sum uint64
	o, found, err := r.fetch(func() (version, bool) {
		ref.replica = c.replicas[v]
		now, found := ref.current()
		sum, admitted = now.Sum, found && admit(int64(now.readBytes(value)))
		return now, found
	}, id, value)
	if found && o.ID != id { // two IDs have the same hash
		err = codec.ErrChecksum
	}
	if err != nil {
		return chain.Object{}, false, objectError(v, id, err)
	}
	if found && admitted {
		r.opts.hook("caching")
		c.mu.Lock()
		defer c.mu.Unlock()
		if now, found := ref.current(); found && now.Sum == sum {
			c.cache.add(ref, &o)
		}
	}
	return o, found, nil
}

// fetch reads and checks the version that find returns. find runs under catalog.mu. Passing
// the ID that the record is likely to hold saves an allocation.
//
// During the read, the records may be moved or replaced, and their files used again. So after
// a failure fetch asks find again, and reports the error only if the records are still where they were.
func (r *reader) fetch(find func() (version, bool), likelyID string, value bool) (o chain.Object, found bool, err error) {
	c := r.catalog
	var buffer [1]location
	var tried []location
	for {
		c.mu.Lock()
		v, found := find()
		if !found {
			c.mu.Unlock()
			return chain.Object{}, false, nil
		}
		records := c.locate(buffer[:0], v.records(), value)
		c.mu.Unlock()
		if slices.EqualFunc(records, tried, func(a, b location) bool { return a.piece == b.piece }) {
			return chain.Object{}, false, err
		}
		r.opts.hook("located")
		if o, err = readObject(records, likelyID, value); err == nil {
			return o, true, nil
		}
		tried = slices.Clone(records)
	}
}

// location is all that reading one record takes, so that it can be done without catalog.mu.
type location struct {
	piece
	file  *segment.File
	bytes []byte // a copy of the record, if it is not in its file yet
}

// readLength returns how much of a record to read.
func readLength(p codec.Place, value bool) uint32 {
	if value {
		return p.Length
	}
	return min(p.Length, codec.MaxHeadBytes)
}

// locate appends the locations of an object's records. The last record has the
// object's header, so it is enough if the value is not wanted. It needs mu.
func (c *catalog) locate(records []location, pieces []piece, value bool) []location {
	if !value {
		pieces = pieces[len(pieces)-1:]
	}
	for _, piece := range pieces {
		l := location{piece: piece, file: c.segments.all[piece.place.Segment].File}
		if b := c.batches.holder(l.place); b != nil {
			l.bytes = b.record(l.place, readLength(l.place, value))
		}
		records = append(records, l)
	}
	return records
}

// readObject reads what locate has found, and checks the value against the header.
func readObject(records []location, likelyID string, value bool) (chain.Object, error) {
	if !value {
		return records[0].read(likelyID, headerOnly)
	}
	o, err := readAsOne(records, likelyID)
	if err == nil {
		err = codec.CheckValue(&o)
	}
	return o, err
}

// readAsOne reads some records that follow each other in an object. It returns the header of the last, and the bytes of all.
func readAsOne(records []location, likelyID string) (chain.Object, error) {
	last, err := records[len(records)-1].read(likelyID, withValue)
	if err != nil || len(records) == 1 {
		return last, err
	}
	value := make([]byte, 0, max(last.Size-int(records[0].start), 0))
	for _, l := range records[:len(records)-1] {
		record, err := l.read(likelyID, withValue)
		if err != nil {
			return chain.Object{}, err
		}
		value = append(value, record.Value...)
	}
	last.Value = append(value, last.Value...)
	return last, nil
}

// read reads one record, and checks its header against the sum in the index.
func (l location) read(likelyID string, value bool) (chain.Object, error) {
	if l.bytes == nil {
		l.bytes = make([]byte, readLength(l.place, value))
		if err := l.file.ReadAt(l.bytes, l.place.Offset); err != nil {
			return chain.Object{}, err
		}
	}
	if value {
		return codec.DecodeRecord(l.bytes, likelyID, l.sum)
	}
	return codec.DecodeHead(l.bytes, likelyID, l.sum)
}
