package master

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"
)

// entryStore is the raft.LogStore. The database has no checksums on its data,
// so each entry carries one in its Extensions, while it is on disk.
type entryStore struct {
	raft.LogStore
	fail func(error) // told of damage, which Raft may only log
}

func entryChecksum(entry *raft.Log) []byte {
	return checksum(entry.Data, entry.Index, entry.Term, uint64(entry.Type))
}

func (s *entryStore) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *entryStore) StoreLogs(entries []*raft.Log) error {
	sealed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		if len(entry.Extensions) > 0 || entry.Type > raft.LogConfiguration {
			err := fmt.Errorf("entry %d of the Raft log is of a kind that format %d lacks: run the leader's release", entry.Index, folderFormat)
			s.fail(err)
			return err
		}
		sealed[i] = new(*entry)
		sealed[i].Extensions = entryChecksum(entry)
	}
	return s.LogStore.StoreLogs(sealed)
}

func (s *entryStore) GetLog(index uint64, entry *raft.Log) error {
	err := s.read(index, entry)
	if errors.Is(err, errDamaged) {
		s.fail(err)
	}
	return err
}

func (s *entryStore) read(index uint64, entry *raft.Log) error {
	*entry = raft.Log{}
	switch err := s.LogStore.GetLog(index, entry); {
	case errors.Is(err, raft.ErrLogNotFound):
		return err
	case err != nil:
		return damagef("entry %d in %s is unreadable: %v", index, databaseName, err)
	case entry.Index != index || !bytes.Equal(entry.Extensions, entryChecksum(entry)):
		return damagef("entry %d in %s fails its checksum", index, databaseName)
	}
	entry.Extensions = nil
	return nil
}

// verify reads the log from its end. It may have gaps only where a snapshot covers it.
func (s *entryStore) verify(covered uint64) error {
	last, err := s.LastIndex()
	if err != nil {
		return err
	}
	for index := last; index > 0; index-- {
		var entry raft.Log
		switch err := s.read(index, &entry); {
		case errors.Is(err, raft.ErrLogNotFound) && index <= covered && index < last:
			return nil
		case errors.Is(err, raft.ErrLogNotFound):
			return damagef("entry %d is missing from %s", index, databaseName)
		case err != nil:
			return err
		case entry.Type == raft.LogCommand:
			if _, err := decodeCommand(entry.Data); err != nil {
				return unreadableEntry(index, err)
			}
		}
	}
	return nil
}
