package order

import (
	"bytes"
	"runtime/debug"
	"sort"

	badger "github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// runCursor walks over one run. Badger's iterator just ends at a bad block,
// so the cursor checks that it ends only at a table's last key.
type runCursor struct {
	run       *run
	age       int // higher for an older run
	readAhead bool

	table    int
	iterator *badger.Iterator
	key      []byte // nil at the end
}

func (c *runCursor) enter(table int) bool {
	if c.iterator != nil && c.table == table {
		return true
	}
	c.close()
	if c.table, c.key = table, nil; table == len(c.run.tables) {
		return false
	}
	if c.readAhead {
		c.run.tables[table].readAhead()
	}
	c.iterator = c.run.tables[table].NewIterator(badger.NOCACHE)
	return true
}

func (c *runCursor) seek(key []byte) {
	tables := c.run.tables
	if c.enter(sort.Search(len(tables), func(i int) bool { return y.CompareKeys(tables[i].Biggest(), key) >= 0 })) {
		c.iterator.Seek(key)
		c.load()
	}
}

func (c *runCursor) next() {
	if !bytes.Equal(c.key, c.run.tables[c.table].Biggest()) {
		c.iterator.Next()
		c.load()
	} else if c.enter(c.table + 1) {
		c.iterator.Rewind()
		c.load()
	}
}

func (c *runCursor) load() {
	if !c.iterator.Valid() {
		panic("a block cannot be read") // as Badger does for other damage, and caught with that
	}
	c.key = c.iterator.Key()
}

func (c *runCursor) close() {
	if c.iterator != nil {
		_ = c.iterator.Close() // it fails only to delete the table, which stays referenced
		c.iterator = nil
	}
}

func (c *runCursor) before(other *runCursor) bool {
	order := y.CompareKeys(c.key, other.key)
	return order < 0 || order == 0 && c.age < other.age
}

// merger walks over several runs as one, and gives the newest entry of each key, even a deletion.
type merger struct {
	cursors []*runCursor // those that have not ended, sorted

	key, value []byte // valid until it moves; the key is empty at the end
	flags      byte
	steps      int // entries passed, in all runs
	err        error
}

// lowestKey is below every other.
var lowestKey = make([]byte, 9)

// newMerger takes the runs newest first. It is nowhere until seek.
func newMerger(runs []*run, readAhead bool) merger {
	m := merger{cursors: make([]*runCursor, len(runs))}
	cursors := make([]runCursor, len(runs))
	for i, r := range runs {
		cursors[i] = runCursor{run: r, age: i, readAhead: readAhead}
		m.cursors[i] = &cursors[i]
	}
	return m
}

// seek moves to the first entry at or above key, which must be above the present one.
func (m *merger) seek(key []byte) {
	defer recoverAsBroken(&m.err, debug.SetPanicOnFault(true))
	m.key = m.key[:0]
	for i := len(m.cursors) - 1; i >= 0; i-- {
		if c := m.cursors[i]; c.key == nil || y.CompareKeys(c.key, key) < 0 {
			c.seek(key)
		}
		m.sift(i)
	}
	m.take()
}

func (m *merger) next() {
	defer recoverAsBroken(&m.err, debug.SetPanicOnFault(true))
	m.key = m.key[:0]
	m.take()
}

// take makes the lowest key the present one, and moves the cursors past it.
func (m *merger) take() {
	if len(m.cursors) == 0 {
		return
	}
	newest := m.cursors[0]
	entry := newest.iterator.Value()
	key, flags := m.key, entry.UserMeta // m.key stays empty if a cursor panics
	key = append(key, newest.key...)
	m.value = append(m.value[:0], entry.Value...)
	for len(m.cursors) > 0 && bytes.Equal(m.cursors[0].key, key) {
		if c := m.cursors[0]; c != newest {
			flags = combine(flags, c.iterator.Value().UserMeta)
		}
		m.cursors[0].next()
		m.sift(0)
		m.steps++
	}
	m.key, m.flags = key, flags
}

// sift moves a cursor to its place among the later ones, or drops it if it has ended.
func (m *merger) sift(i int) {
	c := m.cursors
	for ; i+1 < len(c) && (c[i].key == nil || c[i+1].before(c[i])); i++ {
		c[i], c[i+1] = c[i+1], c[i]
	}
	if c[i].key == nil {
		m.cursors = c[:i]
	}
}

func (m *merger) close() {
	for _, c := range m.cursors {
		c.close()
	}
}
