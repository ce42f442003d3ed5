package volume

import (
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/dchest/siphash"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
)

// maxSegmentScale times the usual size is the most that the segments of a very large store grow to.
const maxSegmentScale = 8

// catalog is all that the store knows in memory: which objects there are, and where their
// records lie. It is as of the latest write, whether or not that has been synced.
type catalog struct {
	*env

	// These are set at the start, and never change.
	hashKey [2]uint64
	order   *order.Order // the headers, sorted; its puts and deletes are made under mu, in step with the indexes

	// These can be read without mu.
	mark        atomic.Uint64                     // the number of the last batch that is synced
	generations []atomic.Uint32                   // each replica's, by volume, for listings
	saved       atomic.Pointer[checkpointSummary] // of the last checkpoint

	// mu is never held across a read or a write of the disk. Besides the fields below, it guards
	// the few fields of checkpointer, ordering and Snapshot that must change in step with them.
	mu         sync.Mutex
	replicas   map[placement.VolumeID]*replica // an entry is never removed or replaced
	segments   segmentTable
	batches    batchQueue
	cache      cache
	generation uint32                 // the highest one given out
	fragmented map[objectRef]struct{} // objects with more than maxPieces records, for the coalescer
	scratch    []byte
}

func newCatalog(e *env) *catalog {
	return &catalog{
		env:         e,
		generations: make([]atomic.Uint32, placement.MaxVolumes+1),
		replicas:    make(map[placement.VolumeID]*replica),
		cache:       cache{limit: e.limits.cache},
		fragmented:  make(map[objectRef]struct{}),
	}
}

// hash is how the index knows an ID. It is never zero.
func (c *catalog) hash(id string) uint64 {
	return max(siphash.Hash(c.hashKey[0], c.hashKey[1], unsafe.Slice(unsafe.StringData(id), len(id))), 1)
}

// hintFor describes a record that lies at the given span of some segment. It does not need mu.
func (c *catalog) hintFor(v placement.VolumeID, record *chain.Object, offset, length uint32) codec.Hint {
	return codec.Hint{
		Place:  codec.Place{Offset: offset, Length: length},
		Volume: v, Hash: c.hash(record.ID), Sum: record.Sum(), Start: uint32(max(codec.Start(record), 0)), Empty: record.Size == 0,
	}
}

// replica returns a volume's replica, and makes an empty one if there is none. It needs mu.
func (c *catalog) replica(v placement.VolumeID) *replica {
	r := c.replicas[v]
	if r == nil {
		r = &replica{keyspace: codec.Keyspace{Volume: v}}
		c.replicas[v] = r
	}
	return r
}

// setGeneration needs mu.
func (c *catalog) setGeneration(r *replica, generation uint32) {
	r.keyspace.Generation = generation
	c.generations[r.keyspace.Volume].Store(generation)
}

// keyspaceOf does not need mu.
func (c *catalog) keyspaceOf(v placement.VolumeID) codec.Keyspace {
	if v > placement.MaxVolumes {
		return codec.Keyspace{Volume: v}
	}
	return codec.Keyspace{Generation: c.generations[v].Load(), Volume: v}
}

// segmentBytes is the size at which a segment ends. It grows with the store, so that neither the
// number of files nor the cost of checkpoints gets out of hand. It needs mu.
func (c *catalog) segmentBytes() int64 {
	scaled := max(c.limits.segment, c.segments.liveBytes/512, 4*c.saved.Load().fileBytes)
	return min(scaled, maxSegmentScale*c.limits.segment)
}

// pendingBytes returns the size of the open batch. It takes mu.
func (c *catalog) pendingBytes() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.batches.open.bytes
}

// unpin takes one pin off a segment. It takes mu.
func (c *catalog) unpin(u *segmentUse) {
	c.mu.Lock()
	defer c.mu.Unlock()
	u.pins--
}

// Volumes implements chain.Store.
func (s *Store) Volumes() []placement.VolumeID {
	c := s.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	var ids []placement.VolumeID
	for id, r := range c.replicas {
		if r.state.Phase != chain.PhaseNone {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// State implements chain.Store.
func (s *Store) State(v placement.VolumeID) *chain.State {
	c := s.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	return &c.replica(v).state
}

// Digest implements chain.Store.
func (s *Store) Digest(v placement.VolumeID) chain.Digest {
	c := s.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	if r := c.replicas[v]; r != nil {
		return r.digest
	}
	return chain.Digest{}
}
