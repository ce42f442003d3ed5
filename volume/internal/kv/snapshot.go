package kv

import (
	"bytes"

	"github.com/dgraph-io/badger/v4"
)

// Finder reads the records of a snapshot by key. It is only valid inside Snapshot.
type Finder struct{ cursor Cursor }

// Snapshot is Walk with a Finder over the same records. Both hold for as long as f runs.
func (db *DB) Snapshot(r Range, f func(*Cursor, *Finder) error) error {
	return db.read(func() error {
		txn := db.badger.NewTransactionAt(r.Timestamp, false)
		defer txn.Discard()
		options := badger.IteratorOptions{Prefix: r.Prefix, SinceTs: r.Since}
		walker := txn.NewIterator(options)
		defer walker.Close()
		finder := txn.NewIterator(options)
		defer finder.Close()
		walker.Seek(r.From)
		return f(&Cursor{iterator: walker}, &Finder{Cursor{iterator: finder}})
	})
}

// Find returns a record that is valid until the next Find. It is empty if the
// record is missing or cannot be read. Keys in order are found fastest.
func (f *Finder) Find(key []byte) []byte {
	c := &f.cursor
	if c.Valid() {
		c.Next()
	}
	if !c.Valid() || !bytes.Equal(c.Key(), key) {
		if c.Seek(key); !c.Valid() || !bytes.Equal(c.Key(), key) {
			return nil
		}
	}
	return c.Record()
}
