package storage

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/replicated"
)

// entryStore is the raft.LogStore. The database has no checksums on its data,
// so each entry carries one in its Extensions, while it is on disk.
//
// Damage to the database's pages could also just shorten the log. So entry 0,
// which Raft never uses, is an end mark: its Term field holds an index that the
// log is known to reach. It is written together with each batch of entries.
type entryStore struct {
	raft.LogStore
	fail func(error) // told of damage, which Raft may only log
}

func entryChecksum(entry *raft.Log) []byte {
	return checksum(entry.Data, entry.Index, entry.Term, uint64(entry.Type))
}

func seal(entry raft.Log) *raft.Log {
	entry.Extensions = entryChecksum(&entry)
	return &entry
}

func endMark(index uint64) *raft.Log { return seal(raft.Log{Type: raft.LogNoop, Term: index}) }

func (s *entryStore) markEnd(index uint64) error { return s.LogStore.StoreLog(endMark(index)) }

// FirstIndex gives a lower bound, which is all that Raft needs to cut the log.
func (s *entryStore) FirstIndex() (uint64, error) {
	last, err := s.LastIndex()
	return min(1, last), err
}

func (s *entryStore) DeleteRange(from, to uint64) error {
	from = max(1, from)
	last, err := s.LastIndex()
	if err == nil && to >= last {
		err = s.markEnd(min(last, from-1))
	}
	if err != nil {
		return err
	}
	return s.LogStore.DeleteRange(from, to)
}

func (s *entryStore) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *entryStore) StoreLogs(entries []*raft.Log) error {
	var sealed []*raft.Log
	for _, entry := range entries {
		if len(entry.Extensions) > 0 || entry.Type > raft.LogConfiguration {
			err := fmt.Errorf("entry %d of the Raft log is of a kind that format %d lacks: run the leader's release", entry.Index, folderFormat.Current)
			s.fail(err)
			return err
		}
		sealed = append(sealed, seal(*entry))
	}
	if len(entries) > 0 {
		sealed = append(sealed, endMark(entries[len(entries)-1].Index))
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
	var mark raft.Log
	switch err := s.read(0, &mark); {
	case errors.Is(err, raft.ErrLogNotFound):
		return damagef("%s has lost its log", databaseName)
	case err != nil:
		return err
	case max(last, covered) < mark.Term:
		return damagef("the log in %s ends at entry %d, and had reached %d", databaseName, last, mark.Term)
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
			if _, err := replicated.DecodeEntry(index, entry.Data); err != nil {
				return err
			}
		}
	}
	return nil
}
