package order

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
)

// Order holds an entry for each object under two keys: by ID, and by volume and ID.
type Order struct {
	dir   *dir
	waste atomic.Int64 // see Wasteful

	// mu is never held across any work on a table. Lists of runs are newest first, and never edited.
	mu     sync.Mutex
	open   *memtable
	frozen *memtable // waits for Flush; may be nil
	runs   []*run    // on disk
	saved  []*run    // named by the last checkpoint
}

// Open opens the runs that a checkpoint names. If any is damaged, it returns an empty Order with ErrBroken.
func Open(path string, saved [][]codec.Table) (*Order, error) {
	o := &Order{dir: &dir{path: path}, open: &memtable{}}
	var err error
	if o.runs, err = o.dir.load(saved); err != nil && !errors.Is(err, ErrBroken) {
		o.Close()
		return nil, err
	}
	o.saved = o.runs
	hold(o.saved)
	return o, err
}

// Close leaves the files as they are. Views stay valid until they are closed.
func (o *Order) Close() {
	o.dir.closed.Store(true)
	o.mu.Lock()
	runs := slices.Concat(o.runs, o.saved)
	o.runs, o.saved = nil, nil
	o.mu.Unlock()
	release(runs...)
}

// Put copies an object's entry in. isNew says that it has no live one.
func (o *Order) Put(id string, keyspace codec.Keyspace, value []byte, isNew bool) {
	var flags byte
	if isNew {
		flags = first
	}
	o.buffer(id, keyspace, value, flags)
}

// Delete removes an object's entry.
func (o *Order) Delete(id string, keyspace codec.Keyspace) { o.buffer(id, keyspace, nil, deleted) }

func (o *Order) buffer(id string, keyspace codec.Keyspace, value []byte, flags byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.open.add(id, keyspace, value, flags)
}

// Freeze sets the changes so far aside for Flush. The last Flush must have succeeded.
func (o *Order) Freeze() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.frozen, o.open = o.open, &memtable{}
}

// Flush makes the frozen changes durable, and calls save with the tables that then hold everything up
// to them. The tables of the last save stay until this one has succeeded. After an error it may be
// called again. Calls must not overlap each other, or Reset.
func (o *Order) Flush(save func([][]codec.Table) error) error {
	if err := o.writeFrozen(); err != nil {
		return err
	}
	o.mu.Lock()
	runs := o.runs
	hold(runs)
	o.mu.Unlock()
	tables := make([][]codec.Table, len(runs))
	for i, r := range runs {
		for _, t := range r.tables {
			tables[i] = append(tables[i], t.saved)
		}
	}
	err := durable.SyncDir(o.dir.path)
	if err == nil {
		err = save(tables)
	}
	if err == nil {
		o.mu.Lock()
		runs, o.saved = o.saved, runs
		o.mu.Unlock()
	} else if !disk.IsFull(err) {
		return err // the save may have taken effect, so its tables must stay too
	}
	release(runs...)
	return err
}

func (o *Order) writeFrozen() error {
	o.mu.Lock()
	m := o.frozen
	o.mu.Unlock()
	if m == nil {
		return nil
	}
	if err := o.sort(m, true); err != nil {
		return err
	}
	written := newRun(o.dir)
	for _, r := range m.runs { // one at most, and no reader sorts it further
		for _, t := range r.tables {
			stored, err := o.dir.store(t.Data)
			if err != nil {
				release(written)
				return err
			}
			written.add(stored)
		}
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.runs, o.frozen = replace(o.runs, 0, 0, written), nil
	return nil
}

// Reset drops the runs on disk, and keeps the changes that have not been flushed.
func (o *Order) Reset() {
	o.mu.Lock()
	runs := o.runs
	o.runs = nil
	o.mu.Unlock()
	release(runs...)
}

// BufferedBytes returns the size, under both keys, of the changes since the last Freeze.
func (o *Order) BufferedBytes() int64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.open.bytes
}

// Size describes the runs on disk.
type Size struct {
	Runs    int
	Bytes   int64
	Entries int64 // also deleted and hidden ones
	Unsaved bool  // a Flush would free the files of runs that have been merged
}

// Size reads no disk.
func (o *Order) Size() Size {
	o.mu.Lock()
	defer o.mu.Unlock()
	s := Size{Runs: len(o.runs), Bytes: bytesOf(o.runs), Unsaved: !slices.Equal(o.runs, o.saved)}
	for _, r := range o.runs {
		s.Entries += r.entries
	}
	return s
}
