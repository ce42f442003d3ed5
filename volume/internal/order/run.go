package order

import (
	"os"
	"slices"
	"sync/atomic"

	badger "github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"golang.org/x/sys/unix"
)

// The flags of an entry.
const (
	deleted byte = 1 << iota
	// first marks an entry that hides no live one. If a deletion follows, both can go at once.
	first
)

// combine returns the flags of one entry that stands for several of the same key.
// The newest says whether the key is deleted, and the oldest whether a live entry lies below them all.
func combine(newest, oldest byte) byte { return newest&deleted | oldest&first }

// needless reports whether an entry is a deletion with nothing to hide.
func needless(flags byte) bool { return flags == deleted|first }

// run is sorted, and holds a key at most once.
type run struct {
	tables  []table
	entries int64
	bytes   int64

	seeks   atomic.Int64 // that readers have made in it
	holders atomic.Int32
	dir     *dir // nil if it is in memory
}

func newRun(d *dir) *run {
	r := &run{dir: d}
	r.holders.Store(1)
	return r
}

func (r *run) add(t table) {
	r.tables, r.entries, r.bytes = append(r.tables, t), r.entries+int64(t.KeyCount()), r.bytes+t.Size()
}

func hold(runs []*run) {
	for _, r := range runs {
		r.holders.Add(1)
	}
}

// release removes the files of the runs that nobody holds any more. What it fails to remove, the next Open does.
func release(runs ...*run) {
	for _, r := range runs {
		if r.holders.Add(-1) > 0 || r.dir == nil {
			continue
		}
		for _, t := range r.tables {
			_ = unix.Munmap(t.Data) // it fails only for what is not mapped
			if !r.dir.closed.Load() {
				_ = os.Remove(r.dir.pathOf(t.saved.Number))
			}
		}
	}
}

// builder makes a run of entries that come in order.
type builder struct {
	run        *run
	tableBytes int // at which a table ends
	sizeHint   int

	table  *badger.Builder
	bytes  int
	buffer []byte // for the tables that go to disk
}

func (b *builder) add(key, value []byte, flags byte) error {
	if b.table == nil {
		opts := tableOptions
		opts.TableSize = uint64(min(b.sizeHint, b.tableBytes)*5/8 + opts.BlockSize) // Badger sets twice this aside
		b.table = badger.NewTableBuilder(opts)
	}
	b.table.Add(key, y.ValueStruct{UserMeta: flags, Value: value}, 0)
	if b.bytes += len(key) + len(value); b.bytes >= b.tableBytes {
		return b.endTable()
	}
	return nil
}

func (b *builder) endTable() error {
	if b.table == nil {
		return nil
	}
	built := b.table.Done()
	content := slices.Grow(b.buffer[:0], built.Size)[:built.Size]
	if built.Copy(content); b.run.dir != nil {
		b.buffer = content
	}
	b.table.Close()
	b.table, b.bytes = nil, 0
	t, err := b.run.dir.store(content)
	if err == nil {
		b.run.add(t)
	}
	return err
}

// finish returns the run, or if that or the work so far has failed, the error.
func (b *builder) finish(err error) (*run, error) {
	if err == nil {
		err = b.endTable()
	}
	if err == nil {
		return b.run, nil
	}
	if b.table != nil {
		b.table.Close()
	}
	release(b.run)
	return nil, err
}
