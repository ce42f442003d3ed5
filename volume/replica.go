package volume

import (
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
)

// replica is a volume as of the latest write, synced or not. Store.mu guards it, and all that is in this file.
type replica struct {
	state chain.State
	sent  []codec.Hint   // the records of state.Sent, whose segments are pinned
	space codec.Keyspace // the generation is zero from a clear to the next write
	saved *savedVolume   // its item in the last checkpoint, if it has not changed since

	index      index.Index
	pieces     map[uint64][]piece // by hash, of the objects that have several records
	pieceCount int                // in all of them
	digest     chain.Digest
	cached     map[uint64]*cacheEntry
	snapshots  []*Snapshot
}

// objectRef names an object as the index does.
type objectRef struct {
	replica *replica
	hash    uint64
}

func (s *Store) replica(v placement.VolumeID) *replica {
	r := s.replicas[v]
	if r == nil {
		r = &replica{space: codec.Keyspace{Volume: v}}
		s.replicas[v] = r
	}
	return r
}

func (s *Store) setGeneration(r *replica, generation uint32) {
	r.space.Generation = generation
	s.generations[r.space.Volume].Store(generation)
}

// apply makes a write's change in memory, whether the write is new or replayed.
// Its record, if it has one, lies at the given span of the log's segment.
func (s *Store) apply(w *chain.Write, offset, length uint32) {
	r := s.replica(w.Volume)
	r.unsave()
	if w.Kind == chain.WriteClear {
		s.clear(r)
		return
	}
	if r.space.Generation == 0 {
		s.generation++
		s.setGeneration(r, s.generation)
	}
	record, hasRecord := codec.RecordOf(w)
	var hint codec.Hint
	if hasRecord {
		hint = s.hintFor(w.Volume, &record, offset, length)
		s.segments.log.addHint(&hint)
	}
	committed := r.state.Apply(*w)
	switch w.Kind {
	case chain.WriteAppend:
		r.sent = append(r.sent, hint)
		s.segments.log.pins++
	case chain.WriteCommit:
		for i, u := range committed {
			s.commit(r, u, &r.sent[i])
		}
		s.dropSent(r, len(committed))
	case chain.WriteRebase:
		s.dropSent(r, len(r.sent))
	case chain.WriteObject:
		s.put(r, &record, &hint)
	case chain.WriteErase:
		s.erase(r, w.Object.ID, s.hash(w.Object.ID))
	case codec.WriteCoalesce:
		s.join(r, &record, &hint)
	default:
	}
}

func (s *Store) hintFor(v placement.VolumeID, record *chain.Object, offset, length uint32) codec.Hint {
	return codec.Hint{
		Place:  codec.Place{Offset: offset, Length: length},
		Volume: v, Hash: s.hash(record.ID), Sum: record.Sum(), Start: uint32(max(codec.Start(record), 0)), Empty: record.Size == 0,
	}
}

func (s *Store) commit(r *replica, u *chain.Update, hint *codec.Hint) {
	switch u.Effect {
	case chain.EffectPut, chain.EffectAppend:
		record := u.Object()
		s.put(r, &record, hint)
	case chain.EffectDelete:
		s.erase(r, u.ID, hint.Hash)
	default:
	}
}

func (s *Store) dropSent(r *replica, count int) {
	for _, hint := range r.sent[:count] {
		s.segments.pin(hint.Place, -1)
	}
	r.sent = slices.Delete(r.sent, 0, count)
}

// put makes a record the last of its object.
func (s *Store) put(r *replica, record *chain.Object, hint *codec.Hint) {
	s.remember(r, hint.Hash)
	old, existed := s.enter(r, hint)
	if s.notePut(r, &record.Header, !existed); old.Cached {
		s.cache.replace(objectRef{r, hint.Hash}, record)
	}
}

// enter is the part of put that concerns the index. It returns the entry that it replaces.
func (s *Store) enter(r *replica, hint *codec.Hint) (old index.Entry, existed bool) {
	old, existed = r.index.Put(hint.Hash, entryOf(hint))
	r.digest.Add(hint.Sum)
	s.segments.setLive(hint.Place)
	var kept []piece
	if existed {
		kept = s.release(r, hint.Hash, old, hint.Start)
	}
	if hint.Start > 0 {
		s.setPieces(objectRef{r, hint.Hash}, append(kept, piece{hint.Place, hint.Sum, hint.Start}))
	}
	return old, existed
}

func entryOf(h *codec.Hint) index.Entry {
	return index.Entry{Sum: h.Sum, Place: h.Place, Empty: h.Empty, Appended: h.Start > 0}
}

// release takes an object's old version out of the digest. It lets its records die, but for those that start below keep.
func (s *Store) release(r *replica, hash uint64, old index.Entry, keep uint32) (kept []piece) {
	r.digest.Remove(old.Sum)
	if !old.Appended && keep == 0 {
		s.segments.setDead(old.Place)
		return nil
	}
	kept = version{old, r.pieces[hash]}.records()
	r.pieceCount -= len(r.pieces[hash])
	delete(r.pieces, hash)
	for len(kept) > 0 && kept[len(kept)-1].start >= keep {
		s.segments.setDead(kept[len(kept)-1].place)
		kept = kept[:len(kept)-1]
	}
	return kept
}

func (s *Store) erase(r *replica, id string, hash uint64) {
	s.remember(r, hash)
	if old, existed := r.index.Delete(hash); existed {
		s.release(r, hash, old, 0)
		s.order.Delete(id, r.space)
		s.cache.drop(objectRef{r, hash})
	}
}

func (s *Store) clear(r *replica) {
	s.dropSent(r, len(r.sent))
	r.index.Each(func(hash uint64, e index.Entry) { s.release(r, hash, e, 0) })
	for hash := range r.cached {
		s.cache.drop(objectRef{r, hash})
	}
	*r = replica{space: r.space}
	s.setGeneration(r, 0)
}
