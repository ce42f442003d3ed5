package volume

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// Scan implements chain.Store. It notices a missing record when it reaches the
// end of a volume with no prefix, in one call or in calls that each go on after
// the last or the last but one header that the previous call visited.
func (s *Store) Scan(v placement.VolumeID, prefix, after string, visit func(chain.Header) bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil || r.digest.Count == 0 {
		return nil
	}
	last, counting := bookmark{}, false
	if prefix == "" {
		last, counting = r.bookmarks.find(after)
	}
	m := merge{replica: r, prefix: prefix, first: max(prefix, after+"\x00")}
	for {
		// visit runs outside Walk, which would take its panics for damage.
		headers, err := m.next(s.db)
		for _, h := range headers {
			previous := last
			last = bookmark{h.ID, last.rank + 1}
			if !visit(h) {
				if counting {
					r.bookmarks.add(previous, last)
				}
				return nil
			}
		}
		if err == nil && m.done && counting && last.rank != int(r.digest.Count) {
			err = errMissing
		}
		if err != nil {
			return fmt.Errorf("scan volume %d: %w", v, err)
		}
		if m.done {
			return nil
		}
	}
}

// merge reads a volume's headers from the overlay and Badger, in growing pages.
type merge struct {
	replica *replica
	prefix  string
	first   string // the lowest ID of the next page
	page    []chain.Header
	done    bool
}

const (
	minPageHeaders = 32
	maxPageHeaders = 1024
)

// next returns a page, which on an error holds the headers before the damage.
func (m *merge) next(db *kv.DB) ([]chain.Header, error) {
	limit := min(max(4*len(m.page), minPageHeaders), maxPageHeaders)
	m.page = slices.Grow(m.page[:0], limit)
	space := m.replica.space
	newer := m.replica.overlay.from(m.first)
	span := kv.Range{
		Timestamp: kv.Latest,
		Prefix:    space.Key(codec.KindHeader, m.prefix),
		From:      space.Key(codec.KindHeader, m.first),
	}
	err := db.Walk(span, func(c *kv.Cursor) error {
		for len(m.page) < limit {
			hasNewer := len(newer) > 0 && strings.HasPrefix(newer[0].ID, m.prefix)
			var stored []byte
			if c.Valid() {
				_, stored = codec.SplitKey(c.Key())
			}
			switch {
			case hasNewer && (!c.Valid() || newer[0].ID <= string(stored)):
				if c.Valid() && newer[0].ID == string(stored) {
					c.Next()
				}
				if !newer[0].erased {
					m.page = append(m.page, newer[0].Header)
				}
				newer = newer[1:]
			case c.Valid():
				if err := m.addStored(c.Key(), c.Record()); err != nil {
					return fmt.Errorf("object %.100q: %w", stored, err)
				}
				c.Next()
			default:
				m.done = true
				return nil
			}
		}
		m.first = m.page[limit-1].ID + "\x00"
		return nil
	})
	return m.page, err
}

func (m *merge) addStored(key, record []byte) error {
	o, err := codec.DecodeHeader(key, record)
	if err != nil {
		return err
	}
	if !m.replica.current(o.Header) {
		return errStale
	}
	m.page = append(m.page, o.Header)
	return nil
}

// bookmark lets a scan in many calls count the objects of a volume that changes between them.
type bookmark struct {
	id   string
	rank int // how many objects there are up to and including id
}

// bookmarks holds the places where the latest scans stopped.
type bookmarks []bookmark

const maxBookmarks = 8

func (b *bookmarks) find(id string) (bookmark, bool) {
	for _, mark := range slices.Backward(*b) {
		if mark.id == id {
			return mark, true
		}
	}
	return bookmark{}, id == ""
}

func (b *bookmarks) add(marks ...bookmark) {
	*b = append(*b, marks...)
	*b = slices.Delete(*b, 0, max(len(*b)-maxBookmarks, 0))
}

func (b *bookmarks) shift(id string, by int) {
	for i := range *b {
		if mark := &(*b)[i]; id <= mark.id {
			mark.rank += by
		}
	}
}
