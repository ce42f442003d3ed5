package volume

import (
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/index"
)

// This file is how a write changes the catalog. Everything in it needs catalog.mu.

// write adds a write to the open batch, and applies it.
func (c *catalog) write(w *chain.Write) {
	offset, length := c.batches.open.add(w)
	c.apply(w, offset, length)
}

// apply makes a write's change in memory, whether the write is new or replayed.
// Its record, if it has one, lies at the given span of the log's segment.
//
// An update comes as two writes. WriteAppend logs its record and adds it to Sent, where
// no read sees it. WriteCommit later points the index at that same record.
func (c *catalog) apply(w *chain.Write, offset, length uint32) {
	r := c.replica(w.Volume)
	r.preserveForCut()
	if w.Kind == chain.WriteClear {
		c.clear(r)
		return
	}
	if r.blank() {
		c.generation++
		c.setGeneration(r, c.generation)
	}
	record, hasRecord := codec.RecordOf(w)
	var hint codec.Hint
	if hasRecord {
		hint = c.hintFor(w.Volume, &record, offset, length)
		c.segments.log.addHint(&hint)
	}
	committed := r.state.Apply(*w)
	switch w.Kind {
	case chain.WriteAppend:
		r.sent = append(r.sent, hint)
		c.segments.log.pins++
	case chain.WriteCommit:
		for i, u := range committed {
			c.commit(r, u, &r.sent[i])
		}
		c.dropSent(r, len(committed))
	case chain.WriteRebase:
		c.dropSent(r, len(r.sent))
	case chain.WriteObject:
		c.put(r, &record, &hint)
	case chain.WriteErase:
		c.erase(r, w.Object.ID, c.hash(w.Object.ID))
	case codec.WriteCoalesce:
		c.replacePieces(r, &record, &hint)
	default:
	}
}

func (c *catalog) commit(r *replica, u *chain.Update, hint *codec.Hint) {
	switch u.Effect {
	case chain.EffectPut, chain.EffectAppend:
		record := u.Object()
		c.put(r, &record, hint)
	case chain.EffectDelete:
		c.erase(r, u.ID, hint.Hash)
	default:
	}
}

// dropSent forgets the records of the oldest uncommitted updates, and unpins their segments.
func (c *catalog) dropSent(r *replica, count int) {
	for _, hint := range r.sent[:count] {
		c.segments.unpin(hint.Place)
	}
	r.sent = slices.Delete(r.sent, 0, count)
}

// put makes a record the last of its object: in the index, in the order, and in the cache if that has the object.
func (c *catalog) put(r *replica, record *chain.Object, hint *codec.Hint) {
	r.preserveForSnapshots(hint.Hash)
	old, existed := c.putInIndex(r, hint)
	c.putInOrder(r, &record.Header, !existed)
	if old.Cached {
		c.cache.replace(objectRef{r, hint.Hash}, record)
	}
}

// putInIndex makes a record live, in the place of all its object's records from the same start on.
// It returns the entry that it replaces.
func (c *catalog) putInIndex(r *replica, hint *codec.Hint) (old index.Entry, existed bool) {
	old, existed = r.index.Put(hint.Hash, entryOf(hint))
	r.digest.Add(hint.Sum)
	c.segments.setLive(hint.Place)
	var kept []piece
	if existed {
		kept = c.release(r, hint.Hash, old, hint.Start)
	}
	if hint.Start > 0 {
		c.setPieces(objectRef{r, hint.Hash}, append(kept, pieceOf(hint)))
	}
	return old, existed
}

// putInOrder stores an object's header. isNew promises that the order has no live entry for it.
func (c *catalog) putInOrder(r *replica, h *chain.Header, isNew bool) {
	c.scratch = codec.AppendHeader(c.scratch[:0], h)
	c.order.Put(h.ID, r.keyspace, c.scratch, isNew)
}

// release takes an object's old version out of the digest. Its records become garbage,
// except for those that hold the first keepBytes of the value, which it returns.
func (c *catalog) release(r *replica, hash uint64, old index.Entry, keepBytes uint32) (kept []piece) {
	r.digest.Remove(old.Sum)
	if !old.Appended && keepBytes == 0 {
		c.segments.setDead(old.Place)
		return nil
	}
	kept = version{old, r.pieces[hash]}.records()
	r.pieceCount -= len(r.pieces[hash])
	delete(r.pieces, hash)
	for len(kept) > 0 && kept[len(kept)-1].start >= keepBytes {
		c.segments.setDead(kept[len(kept)-1].place)
		kept = kept[:len(kept)-1]
	}
	return kept
}

// setPieces records an object's pieces, and wakes the coalescer if they are too many.
func (c *catalog) setPieces(ref objectRef, pieces []piece) {
	r := ref.replica
	if r.pieces == nil {
		r.pieces = make(map[uint64][]piece)
	}
	r.pieceCount += len(pieces) - len(r.pieces[ref.hash])
	r.pieces[ref.hash] = pieces
	if len(pieces) > maxPieces {
		c.fragmented[ref] = struct{}{}
		c.coalesceDue.Raise()
	}
}

// replacePieces puts a record from the coalescer in the place of the pieces that it was made of.
func (c *catalog) replacePieces(r *replica, record *chain.Object, hint *codec.Hint) {
	ref := objectRef{r, hint.Hash}
	now, _ := ref.current()
	from := slices.IndexFunc(now.pieces, func(p piece) bool { return p.start == hint.Start })
	to := slices.IndexFunc(now.pieces, func(p piece) bool { return p.sum == hint.Sum })
	switch {
	case from < 0 || to < from:
		// The pieces are missing, which happens only in a replay onto a damaged volume.
	case to == len(now.pieces)-1:
		c.putInIndex(r, hint)
		// The header has not changed. But a rebuild of the order may be under way, and it reads only the older segments.
		c.putInOrder(r, &record.Header, false)
	default: // more has been appended since
		for _, p := range now.pieces[from : to+1] {
			c.segments.setDead(p.place)
		}
		c.segments.setLive(hint.Place)
		c.setPieces(ref, slices.Replace(now.pieces, from, to+1, pieceOf(hint)))
	}
}

func (c *catalog) erase(r *replica, id string, hash uint64) {
	r.preserveForSnapshots(hash)
	if old, existed := r.index.Delete(hash); existed {
		c.release(r, hash, old, 0)
		c.order.Delete(id, r.keyspace)
		c.cache.drop(objectRef{r, hash})
	}
}

// clear empties a replica. Its entries stay in the order, under a generation that no scan asks for, until a merge drops them.
func (c *catalog) clear(r *replica) {
	c.dropSent(r, len(r.sent))
	r.index.Each(func(hash uint64, e index.Entry) { c.release(r, hash, e, 0) })
	for hash := range r.cached {
		c.cache.drop(objectRef{r, hash})
	}
	*r = replica{keyspace: r.keyspace}
	c.setGeneration(r, noGeneration)
}
