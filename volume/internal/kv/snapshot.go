package kv

import (
	"bytes"

	"github.com/dgraph-io/badger/v4"
)

// Finder reads the records of a snapshot by key. It is only valid inside Snapshot.
type Finder struct{ cursor Cursor }

// Snapshot is Walk with a Finder over the same records. Both hold for as long
// as f runs, also for the value log, whose dead files stay on disk meanwhile.
func (db *DB) Snapshot(r Range, f func(*Cursor, *Finder) error) error {
	return db.read(func() error {
		txn := db.badger.NewTransactionAt(r.Timestamp, false)
		defer txn.Discard()
		walker := db.pin(txn, r)
		defer walker.Close()
		finder := db.pin(txn, r)
		defer finder.Close()
		walker.Seek(r.From)
		return f(&Cursor{iterator: walker}, &Finder{Cursor{iterator: finder}})
	})
}

// pin keeps the collector out, because a new iterator picks its memtables
// before it holds the value log, and a file could go in between.
func (db *DB) pin(txn *badger.Txn, r Range) *badger.Iterator {
	db.writing.Lock()
	defer db.writing.Unlock()
	return txn.NewIterator(badger.IteratorOptions{Prefix: r.Prefix, SinceTs: r.Since})
}

// Find returns a record that is valid until the next Find. It is empty if the
// record is missing or cannot be read. Keys in order are found fastest.
func (f *Finder) Find(key []byte) []byte {
	c := &f.cursor
	if c.Valid() {
		c.Next()
	}
	if !c.Valid() || !bytes.Equal(c.Key(), key) {
		if c.iterator.Seek(key); !c.Valid() || !bytes.Equal(c.Key(), key) {
			return nil
		}
	}
	return c.Record()
}
