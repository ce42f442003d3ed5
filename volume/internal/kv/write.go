package kv

import (
	"errors"

	"github.com/dgraph-io/badger/v4"
)

// Writer writes any number of records at one timestamp, in as few transactions
// as fit. They are not atomic. It keeps the slices it is given, and its first error.
type Writer struct {
	db        *DB
	timestamp uint64
	admit     func(bytes int64) error
	txn       *badger.Txn
	bytes     int64
	err       error
}

// NewWriter returns a Writer that calls admit before each transaction. That is
// the place to wait for space, because Badger meets a full disk with SIGBUS.
func (db *DB) NewWriter(timestamp uint64, admit func(bytes int64) error) *Writer {
	return &Writer{db: db, timestamp: timestamp, admit: admit}
}

// Set stores a record.
func (w *Writer) Set(key, record []byte) {
	w.add(len(key)+len(record), func() error { return w.txn.Set(key, record) })
}

// Delete removes a record.
func (w *Writer) Delete(key []byte) {
	w.add(len(key), func() error { return w.txn.Delete(key) })
}

func (w *Writer) add(bytes int, change func() error) {
	if w.err != nil {
		return
	}
	if w.txn == nil {
		w.txn = w.db.badger.NewTransactionAt(w.timestamp, true)
	}
	err := change()
	if errors.Is(err, badger.ErrTxnTooBig) && w.bytes > 0 {
		w.commit()
		w.add(bytes, change)
		return
	}
	w.err = err
	w.bytes += int64(bytes)
}

func (w *Writer) commit() {
	if w.txn == nil {
		return
	}
	if w.err == nil {
		w.err = w.admit(w.bytes)
	}
	if w.err == nil {
		w.err = w.db.commit(w.txn, w.timestamp)
	}
	w.txn.Discard()
	w.txn, w.bytes = nil, 0
}

// Finish makes the records durable.
func (w *Writer) Finish() error {
	if w.commit(); w.err != nil {
		return w.err
	}
	return syncMemtables(w.db.opts.Dir)
}

// commit keeps its first error. When Badger fails to make a memtable it goes on
// with none: reads panic, and the next write would end the process.
func (db *DB) commit(txn *badger.Txn, timestamp uint64) error {
	db.writing.Lock()
	defer db.writing.Unlock()
	if db.failure == nil {
		db.failure = txn.CommitAt(timestamp, nil)
	}
	return db.failure
}

// Err returns the failed write after which the database takes no more. It waits for a commit in progress.
func (db *DB) Err() error {
	db.writing.Lock()
	defer db.writing.Unlock()
	return db.failure
}
