package kv

import (
	"errors"
	"fmt"
	"math"

	"github.com/dgraph-io/badger/v4"

	"github.com/catenastore/catena/chain"
)

// Latest is the timestamp at which a read sees every write.
const Latest = math.MaxUint64

// ErrNotFound is wrapped by Get's error for a key with no record.
var ErrNotFound = badger.ErrKeyNotFound

// Get returns a copy of a record that must exist.
func (db *DB) Get(timestamp uint64, key []byte) (record []byte, err error) {
	err = db.read(func() error {
		txn := db.badger.NewTransactionAt(timestamp, false)
		defer txn.Discard()
		item, err := txn.Get(key)
		if err == nil {
			record, err = item.ValueCopy(nil)
		}
		if err != nil {
			return fmt.Errorf("%w: %w", chain.ErrDamaged, err)
		}
		return nil
	})
	return record, err
}

func (db *DB) read(f func() error) error {
	db.life.RLock()
	defer db.life.RUnlock()
	if db.closed {
		return ErrClosed
	}
	err := survive(f)
	if errors.Is(err, ErrPanicked) {
		if failure := db.Err(); failure != nil {
			return failure // the files are sound
		}
		// A compaction that meets the same block leaves no chance to say this.
		db.advised.Do(func() {
			db.opts.Logger.Error("a table is so damaged that this server may crash: "+
				"once the cluster is healthy, empty the folder and start the server again", "error", err)
		})
	}
	return err
}

// Range selects records.
type Range struct {
	Timestamp uint64
	Since     uint64 // if set, only records written after it
	Prefix    []byte
	From      []byte // the first key, if it is not Prefix
}

// Cursor walks over a snapshot in key order. It is only valid inside Walk.
// A panic from its methods is for Walk to catch.
type Cursor struct {
	iterator *badger.Iterator
	buffer   []byte
}

// Walk calls f with a cursor on the first record of a range. Once f has been
// called, the snapshot holds even if its timestamp is discarded.
func (db *DB) Walk(r Range, f func(*Cursor) error) error {
	return db.read(func() error {
		txn := db.badger.NewTransactionAt(r.Timestamp, false)
		defer txn.Discard()
		iterator := txn.NewIterator(badger.IteratorOptions{Prefix: r.Prefix, SinceTs: r.Since})
		defer iterator.Close()
		iterator.Seek(r.From)
		return f(&Cursor{iterator: iterator})
	})
}

// Valid reports whether the cursor is on a record.
func (c *Cursor) Valid() bool { return c.iterator.Valid() }

// Next moves on.
func (c *Cursor) Next() { c.iterator.Next() }

// Seek moves to the first record at or above key.
func (c *Cursor) Seek(key []byte) { c.iterator.Seek(key) }

// Key is valid until the cursor moves.
func (c *Cursor) Key() []byte { return c.iterator.Item().Key() }

// Record is valid until the cursor moves. It is empty if it cannot be read.
func (c *Cursor) Record() []byte {
	var err error
	if c.buffer, err = c.iterator.Item().ValueCopy(c.buffer); err != nil {
		return nil
	}
	return c.buffer
}

// LastTimestamp returns the highest timestamp of any write.
func (db *DB) LastTimestamp() uint64 { return db.badger.MaxVersion() }

// Discard lets compactions drop what no read at timestamp or later would see.
func (db *DB) Discard(timestamp uint64) { db.badger.SetDiscardTs(timestamp) }
