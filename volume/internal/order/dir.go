package order

import (
	"errors"
	"os"
	"sync/atomic"

	badger "github.com/dgraph-io/badger/v4/table"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
)

// dir is the folder of tables. A nil one stands for memory.
type dir struct {
	path   string
	last   atomic.Uint64 // the highest number given to a table
	closed atomic.Bool
}

func (d *dir) pathOf(number uint64) string { return badger.NewFilename(number, d.path) }

// store opens a table that has just been built. Its name is durable after durable.SyncDir.
func (d *dir) store(content []byte) (table, error) {
	if d == nil {
		return openTable(content, codec.Table{})
	}
	saved := codec.Table{Number: d.last.Add(1), Bytes: int64(len(content)), Trailer: trailer(content)}
	path := d.pathOf(saved.Number)
	var t table
	err := disk.Write(path, content)
	if err == nil {
		t, err = mapTable(path, saved)
	}
	if err != nil {
		_ = os.Remove(path) // if it was made at all
		return table{}, err
	}
	disk.Touch(t.Data)
	return t, nil
}

// load opens the runs of a checkpoint, and removes any other table.
func (d *dir) load(saved [][]codec.Table) (runs []*run, err error) {
	named := map[uint64]bool{}
	for _, tables := range saved {
		for _, t := range tables {
			named[t.Number] = true
			d.last.Store(max(d.last.Load(), t.Number))
		}
	}
	if err := durable.MakeDir(d.path, disk.DirMode); err != nil {
		return nil, err
	}
	for _, tables := range saved {
		r := newRun(d)
		runs = append(runs, r)
		for i := 0; i < len(tables) && err == nil; i++ {
			var t table
			if t, err = mapTable(d.pathOf(tables[i].Number), tables[i]); err == nil {
				r.add(t)
			}
		}
	}
	if errors.Is(err, ErrBroken) {
		release(runs...)
		runs, named = nil, nil
	} else if err != nil {
		return runs, err
	}
	return runs, errors.Join(err, d.removeOthers(named))
}

func (d *dir) removeOthers(named map[uint64]bool) error {
	entries, err := os.ReadDir(d.path)
	for _, e := range entries {
		if number, isTable := badger.ParseFileID(e.Name()); isTable && !named[number] {
			err = errors.Join(err, os.Remove(d.pathOf(number)))
		}
	}
	return err
}
