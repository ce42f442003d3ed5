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

// The order has two entries for each object: one sorted by ID, and one by volume and then ID.
// Both hold its header, so neither a listing nor a scan of one volume has to read a segment.

// Scan implements chain.Store. If the order has to be made again, it waits for that.
func (s *Store) Scan(v placement.VolumeID, prefix, after string, visit func(chain.Header) bool) error {
	w := volumeWalk(s.catalog.keyspaceOf(v), prefix, after)
	for {
		err := s.ordering.walk(&w, func(h chain.Header) (string, bool) { return "", visit(h) })
		if err == nil {
			return nil
		} else if !errors.Is(err, errRebuilding) {
			return fmt.Errorf("scan volume %d: %w", v, err)
		}
		s.wait(orderPoll, nil)
	}
}

// List implements chain.Disk. While the order is being made again, it returns an error at once.
func (s *Store) List(volumes placement.VolumeSet, prefix, after string, visit func(chain.Header) (skip string, more bool)) error {
	w := walk{start: codec.ByID(nil), prefix: prefix, after: after, wants: func(k codec.Keyspace) bool {
		return volumes.Has(k.Volume) && s.catalog.keyspaceOf(k.Volume) == k
	}}
	s.pacing.countRead()
	if v, alone := onlyVolume(volumes); alone {
		w = volumeWalk(s.catalog.keyspaceOf(v), prefix, after)
	}
	return s.ordering.walk(&w, visit)
}

// onlyVolume returns the member of a set that has exactly one.
func onlyVolume(volumes placement.VolumeSet) (only placement.VolumeID, alone bool) {
	for v := range volumes.Except(nil) {
		if alone {
			return 0, false
		}
		only, alone = v, true
	}
	return only, alone
}

// visitor takes each header of a walk. If it returns a skip, the walk passes over the IDs that start with that.
type visitor func(chain.Header) (skip string, more bool)

// walk is a pass over the IDs that have a prefix and are above after, in one of the two sorts.
type walk struct {
	start         []byte                    // of every key in that sort
	wants         func(codec.Keyspace) bool // nil wants all
	prefix, after string
}

func volumeWalk(k codec.Keyspace, prefix, after string) walk {
	return walk{start: codec.ByVolume(nil, k), prefix: prefix, after: after}
}

// run keeps w.after up to date, so that after an error the walk can go on with another view.
func (w *walk) run(view *order.View, visit visitor) error {
	key := make([]byte, 0, len(w.start)+max(len(w.prefix), len(w.after)+1)+codec.KeyspaceBytes)
	seek := func(id string) { view.Seek(codec.AppendKey(append(key, w.start...), id, codec.Keyspace{})) }
	seek(max(w.prefix, w.after+"\x00"))
	for view.Valid() {
		id, inSort := bytes.CutPrefix(view.Key()[:len(view.Key())-codec.KeyspaceBytes], w.start)
		if !inSort || len(id) < len(w.prefix) || string(id[:len(w.prefix)]) != w.prefix {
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
		} else if next, exists := firstAfterPrefix(skip); exists && more {
			seek(next)
		} else {
			return nil
		}
	}
	return view.Err()
}

// firstAfterPrefix returns the lowest ID above all those that have a prefix.
func firstAfterPrefix(prefix string) (id string, exists bool) {
	for i := len(prefix) - 1; i >= 0; i-- {
		if prefix[i] != 0xff {
			return prefix[:i] + string([]byte{prefix[i] + 1}), true
		}
	}
	return "", false
}
