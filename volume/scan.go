package volume

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
)

// The order has two entries for each object, and both hold its header. So
// neither a listing nor a scan of one volume has to read a segment.

// notePut needs mu.
func (s *Store) notePut(r *replica, h *chain.Header, isNew bool) {
	s.scratch = codec.AppendHeader(s.scratch[:0], h)
	s.order.Put(h.ID, r.space, s.scratch, isNew)
}

// walk is a pass over one of the two orders.
type walk struct {
	start         []byte                    // of every key in that order
	wants         func(codec.Keyspace) bool // may be nil
	prefix, after string
}

func volumeWalk(space codec.Keyspace, prefix, after string) walk {
	return walk{start: codec.ByVolume(nil, space), prefix: prefix, after: after}
}

// run keeps w.after up to date, so that it can go on with another view.
func (w *walk) run(view *order.View, visit func(chain.Header) (skip string, more bool)) error {
	key := make([]byte, 0, len(w.start)+max(len(w.prefix), len(w.after)+1)+codec.KeyspaceBytes)
	seek := func(id string) { view.Seek(codec.AppendKey(append(key, w.start...), id, codec.Keyspace{})) }
	for seek(max(w.prefix, w.after+"\x00")); view.Valid(); {
		id, inOrder := bytes.CutPrefix(view.Key()[:len(view.Key())-codec.KeyspaceBytes], w.start)
		if !inOrder || len(id) < len(w.prefix) || string(id[:len(w.prefix)]) != w.prefix {
			break
		}
		if w.wants != nil && !w.wants(codec.KeyspaceOf(view.Key())) {
			view.Next()
			continue
		}
		r := codec.Reader{Rest: view.Value()}
		h := r.Header(string(id))
		if r.End() != nil {
			return order.ErrBroken
		}
		w.after = h.ID
		skip, more := visit(h)
		if skip == "" && more {
			view.Next()
		} else if next, exists := successor(skip); exists && more {
			seek(next)
		} else {
			return nil
		}
	}
	return view.Err()
}

// successor returns the lowest ID above all those that have a prefix.
func successor(prefix string) (id string, exists bool) {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return prefix[:i] + string([]byte{prefix[i] + 1}), true
		}
	}
	return "", false
}

// walkOrder returns errReordering if the order is not whole, or turns out not to be.
func (s *Store) walkOrder(w *walk, visit func(chain.Header) (string, bool)) error {
	round := s.sorter.round.Load()
	view, err := s.order.View()
	if err != nil {
		return err
	}
	defer view.Close()
	if err := s.checkOrder(round); err != nil {
		return err
	}
	return s.distrust(round, w.run(view, visit))
}

// Scan implements chain.Store. If the order has to be made again, it waits for that.
func (s *Store) Scan(v placement.VolumeID, prefix, after string, visit func(chain.Header) bool) error {
	w := volumeWalk(s.spaceOf(v), prefix, after)
	for {
		err := s.walkOrder(&w, func(h chain.Header) (string, bool) { return "", visit(h) })
		if err == nil {
			return nil
		} else if !errors.Is(err, errReordering) {
			return fmt.Errorf("scan volume %d: %w", v, err)
		}
		s.wait(orderPoll, nil)
	}
}

// List implements chain.Disk. While the order is being made again, it returns an error at once.
func (s *Store) List(volumes placement.VolumeSet, prefix, after string, visit func(chain.Header) (skip string, more bool)) error {
	w := walk{start: codec.ByID(nil), prefix: prefix, after: after, wants: func(space codec.Keyspace) bool {
		return volumes.Has(space.Volume) && s.spaceOf(space.Volume) == space
	}}
	s.reads.Add(1)
	var first []placement.VolumeID
	for v := range volumes.Except(nil) {
		if first = append(first, v); len(first) > 1 {
			break
		}
	}
	if len(first) == 1 {
		w = volumeWalk(s.spaceOf(first[0]), prefix, after)
	}
	return s.walkOrder(&w, visit)
}

// spaceOf does not need mu.
func (s *Store) spaceOf(v placement.VolumeID) codec.Keyspace {
	if v > placement.MaxVolumes {
		return codec.Keyspace{Volume: v}
	}
	return codec.Keyspace{Generation: s.generations[v].Load(), Volume: v}
}
