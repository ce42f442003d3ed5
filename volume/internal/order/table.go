package order

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"

	"github.com/cespare/xxhash/v2"
	"github.com/dgraph-io/badger/v4/options"
	badger "github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"

	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
)

// ErrBroken means that a table cannot be read, and the entries must be made again.
var ErrBroken = errors.New("a table is damaged")

// Uncompressed tables are read straight from the page cache, with no cache on the heap.
var tableOptions = badger.Options{BlockSize: 2 << 10, ChkMode: options.OnBlockRead}

// table is in memory or, if it has a number, a mapped file.
type table struct {
	*badger.Table
	saved codec.Table
}

// trailer covers the lengths at the end of a table. Badger has no checksum for them, and exits if they are wrong.
func trailer(content []byte) uint64 { return xxhash.Sum64(content[max(len(content)-32, 0):]) }

func openTable(content []byte, saved codec.Table) (t table, err error) {
	defer recoverAsBroken(&err, debug.SetPanicOnFault(true))
	if saved.Number != 0 && trailer(content) != saved.Trailer {
		return table{}, ErrBroken
	}
	opened, err := badger.OpenInMemoryTable(content, 0, &tableOptions)
	if err != nil {
		return table{}, fmt.Errorf("%w: %w", ErrBroken, err)
	}
	return table{opened, saved}, nil
}

// recoverAsBroken, if deferred, turns a panic or a fault in a mapped file into an error.
func recoverAsBroken(err *error, panicOnFault bool) {
	debug.SetPanicOnFault(panicOnFault)
	if p := recover(); p != nil {
		*err = fmt.Errorf("%w: %.200q", ErrBroken, fmt.Sprint(p))
	}
}

func mapTable(path string, saved codec.Table) (table, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return table{}, fmt.Errorf("%w: %w", ErrBroken, err)
	} else if err != nil {
		return table{}, err
	}
	defer f.Close() //nolint:errcheck // only read
	if info, err := f.Stat(); err != nil {
		return table{}, err
	} else if info.Size() != saved.Bytes {
		return table{}, fmt.Errorf("%w: %s has %d bytes, not %d", ErrBroken, path, info.Size(), saved.Bytes)
	}
	content, err := disk.Map(f, int(saved.Bytes))
	if err != nil {
		return table{}, err
	}
	t, err := openTable(content, saved)
	if err != nil {
		return table{}, errors.Join(err, unix.Munmap(content))
	}
	return t, nil
}

// readAhead is for a table that is about to be read from end to end.
func (t table) readAhead() {
	if t.saved.Number != 0 {
		_ = unix.Madvise(t.Data, unix.MADV_WILLNEED) // only advice
	}
}
