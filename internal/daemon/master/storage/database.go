package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"os"
	"time"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// lockTimeout lets a process that was just killed finish dying.
const lockTimeout = 300 * time.Millisecond

// The layout of the two pages with which a bbolt file starts.
const (
	headerStart    = 16
	headerPageSize = 24
	headerChecksum = 72
	headerEnd      = 80
)

var errInUse = errors.New("it is in use by another master: stop that one, or choose another --dir")

// openDatabase locks the file, and makes it if there is none.
func openDatabase(path string) (*raftboltdb.BoltStore, error) {
	database, err := raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{Timeout: lockTimeout}})
	return database, explainBolt(err)
}

func explainBolt(err error) error {
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return errInUse
	case errors.Is(err, bolterrors.ErrInvalid) || errors.Is(err, bolterrors.ErrChecksum) || errors.Is(err, bolterrors.ErrVersionMismatch):
		return damagef("%s is unreadable: %v", databaseName, err)
	case err != nil:
		return fmt.Errorf("open %s: %w", databaseName, err)
	}
	return nil
}

// copyDatabase writes what the database holds to a fresh file, on which a master then runs. bbolt has no
// checksums on its free list or on its pages' headers, and damage to those would have it write over live pages.
//
// It also finds damage that bbolt would pass over. bbolt takes a missing file or bucket for a
// new one, and after a bad header it forgets the last write, which may be a vote.
func copyDatabase(path, fresh string) (err error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && info.Size() == 0) {
		return damagef("%s is missing or empty", databaseName)
	} else if err != nil {
		return err
	}
	from, err := bbolt.Open(path, 0, &bbolt.Options{Timeout: lockTimeout, ReadOnly: true})
	if err != nil {
		return explainBolt(err)
	}
	defer func() { err = errors.Join(err, from.Close()) }()
	if err := checkHeaders(path); err != nil {
		return err
	}
	if err := os.Remove(fresh); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	to, err := bbolt.Open(fresh, 0o600, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, to.Close()) }()
	// A command that root runs on the folder must not lock its master out. Some file systems have no modes.
	copyOwner(info, fresh)
	_ = os.Chmod(fresh, info.Mode())
	return from.View(func(source *bbolt.Tx) error {
		return to.Update(func(target *bbolt.Tx) error {
			return errors.Join(copyBucket(source, target, "logs"), copyBucket(source, target, "conf"))
		})
	})
}

func copyBucket(source, target *bbolt.Tx, name string) error {
	from := source.Bucket([]byte(name))
	if from == nil {
		return damagef("%s has lost its bucket %q", databaseName, name)
	}
	to, err := target.CreateBucket([]byte(name))
	if err != nil {
		return err
	}
	var last []byte
	return from.ForEach(func(key, value []byte) error {
		if bytes.Compare(key, last) <= 0 || int64(len(value)) > source.Size() || to.Put(key, value) != nil {
			return damagef("a page of %s is unreadable", databaseName)
		}
		last = key
		return nil
	})
}

func checkHeaders(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // it was only read
	var offset int64
	for range 2 {
		page := make([]byte, headerEnd) // within one sector, so no crash tears it
		if _, err := file.ReadAt(page, offset); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		sum := fnv.New64a()
		_, _ = sum.Write(page[headerStart:headerChecksum]) // a hash takes all
		if sum.Sum64() != binary.NativeEndian.Uint64(page[headerChecksum:]) {
			return damagef("a header of %s fails its checksum", databaseName)
		}
		offset = int64(binary.NativeEndian.Uint32(page[headerPageSize:]))
	}
	return nil
}
