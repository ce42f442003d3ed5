package volume

import (
	"bytes"
	"sync"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// A stray is a deleted record that has come back. Badger's value-log GC can
// rewrite a record above its tombstone, which a compaction then drops. Only
// updates and large values are in the value log, and the checkpoint shows which
// of those are live, so a stray costs nothing but space.

// maxStrays bounds the memory of one search.
const maxStrays = 20_000

type stray struct {
	key       []byte
	timestamp uint64
}

func isStrayUpdate(key []byte, saved codec.Summary) bool {
	seq, isUpdate := codec.UpdateSeq(key)
	return isUpdate && (seq <= saved.Committed || seq > saved.Committed+chain.Seq(saved.Sent))
}

// removeStrays deletes each at its own timestamp, which leaves any later record with that key alone.
func (s *Store) removeStrays() error {
	strays, err := s.findStrays()
	writers := map[uint64]*kv.Writer{}
	for _, found := range strays {
		if writers[found.timestamp] == nil {
			writers[found.timestamp] = s.db.NewWriter(found.timestamp, s.needRoom)
		}
		writers[found.timestamp].Delete(found.key)
	}
	for _, w := range writers {
		if failed := w.Finish(); failed != nil {
			err = failed
		}
	}
	return err
}

func (s *Store) findStrays() (strays []stray, err error) {
	s.saver.mu.RLock()
	release := sync.OnceFunc(s.saver.mu.RUnlock)
	defer release()
	last := s.saver.last
	err = s.db.Walk(kv.Range{Timestamp: last.Timestamp}, func(c *kv.Cursor) error {
		release()
		for c.Valid() && len(strays) < maxStrays && !s.stopping() {
			space := codec.SpaceOf(c.Key())
			saved := last.Volumes[space.Volume]
			if saved.Generation != space.Generation {
				saved = codec.Summary{} // it was cleared
			}
			strays = appendStrays(strays, c, space, saved)
		}
		return nil
	})
	return strays, err
}

// appendStrays moves the cursor over one space, whose headers come before its values.
func appendStrays(strays []stray, c *kv.Cursor, space codec.Space, saved codec.Summary) []stray {
	var headers uint64
	large := map[string]bool{}
	for ; c.Valid() && codec.SpaceOf(c.Key()) == space; c.Next() {
		kind, name := codec.SplitKey(c.Key())
		switch {
		case kind == codec.KindHeader:
			if o, err := codec.DecodeHeader(c.Key(), c.Record()); err == nil {
				if headers++; !codec.Inline(o.Size) {
					large[o.ID] = true
				}
			}
		// Where damage hides a header, its value would pass for a stray.
		case isStrayUpdate(c.Key(), saved), kind == codec.KindValue && !large[string(name)] && headers == saved.Objects.Count:
			strays = append(strays, stray{bytes.Clone(c.Key()), c.Timestamp()})
		}
	}
	return strays
}
