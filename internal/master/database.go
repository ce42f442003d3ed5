package master

import (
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
)

// lockPatience lets a process that was just killed finish dying.
const lockPatience = 300 * time.Millisecond

// The layout of the two pages with which a bbolt file starts.
const (
	headerStart    = 16
	headerPageSize = 24
	headerChecksum = 72
	headerEnd      = 80
)

// openDatabase locks the file, and makes it if there is none.
func openDatabase(path string) (*raftboltdb.BoltStore, error) {
	database, err := raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: &bbolt.Options{Timeout: lockPatience}})
	return database, explainBolt(err)
}

func explainBolt(err error) error {
	switch {
	case errors.Is(err, bbolt.ErrTimeout):
		return errors.New("it is in use by another master: stop that one, or choose another --dir")
	case errors.Is(err, bbolt.ErrInvalid) || errors.Is(err, bbolt.ErrChecksum) || errors.Is(err, bbolt.ErrVersionMismatch):
		return damagef("%s is unreadable: %v", databaseName, err)
	case err != nil:
		return fmt.Errorf("open %s: %w", databaseName, err)
	}
	return nil
}

// checkDatabase finds what opening would pass over. That takes a missing file or
// bucket for a new one, and with a bad header forgets the last write, which may be a vote.
func checkDatabase(path string) (err error) {
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || (err == nil && info.Size() == 0) {
		return damagef("%s is missing or empty", databaseName)
	}
	database, err := bbolt.Open(path, 0, &bbolt.Options{Timeout: lockPatience, ReadOnly: true})
	if err != nil {
		return explainBolt(err)
	}
	defer func() { err = errors.Join(err, database.Close()) }()
	if err := checkHeaders(path); err != nil {
		return err
	}
	return database.View(func(tx *bbolt.Tx) error {
		for _, name := range []string{"logs", "conf"} {
			if tx.Bucket([]byte(name)) == nil {
				return damagef("%s has lost its bucket %q", databaseName, name)
			}
		}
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
