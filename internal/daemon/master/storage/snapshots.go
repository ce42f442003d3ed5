package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/internal/daemon/master/raftslog"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
)

// KeptSnapshots is how many snapshots stay in a folder.
const KeptSnapshots = 2

// snapshotStore is the raft.SnapshotStore. It makes up for what Raft's files
// lack: a checksum on a snapshot's description, a sync of its own folder, and
// a sign that a snapshot which cannot be listed was ever there.
type snapshotStore struct {
	*raft.FileSnapshotStore
	dir     string
	records *recordStore
	fail    func(error) // told of damage, which Raft only logs

	finishing sync.Mutex // so that the snapshot in the record is always one of those kept
}

func openSnapshots(dir string, records *recordStore, log *slog.Logger, fail func(error)) (*snapshotStore, error) {
	files, err := raft.NewFileSnapshotStoreWithLogger(dir, KeptSnapshots, raftslog.New(log))
	return &snapshotStore{FileSnapshotStore: files, dir: dir, records: records, fail: fail}, err
}

func (s *snapshotStore) path(name string) string {
	return filepath.Join(s.dir, snapshotsName, name)
}

// metaChecksum comes before the command in a snapshot's state.
func metaChecksum(meta *raft.SnapshotMeta) []byte {
	var members []byte
	for _, member := range meta.Configuration.Servers {
		members = fmt.Appendf(members, "%d %s %s\n", int(member.Suffrage), member.ID, member.Address)
	}
	return checksum(members, uint64(meta.Version), meta.Index, meta.Term, meta.ConfigurationIndex)
}

func (s *snapshotStore) Create(
	version raft.SnapshotVersion, index, term uint64, configuration raft.Configuration, configurationIndex uint64, transport raft.Transport,
) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, configuration, configurationIndex, transport)
	if err != nil {
		return nil, err
	}
	meta := &raft.SnapshotMeta{Version: version, Index: index, Term: term, Configuration: configuration, ConfigurationIndex: configurationIndex}
	_, err = sink.Write(metaChecksum(meta))
	// Both of its files have their names by now.
	if err := errors.Join(err, durable.SyncDir(s.path(sink.ID()+tempSuffix))); err != nil {
		return nil, errors.Join(err, sink.Cancel())
	}
	return recordingSink{sink, s}, nil
}

// recordingSink puts its snapshot in the record before Raft cuts the log.
type recordingSink struct {
	raft.SnapshotSink
	store *snapshotStore
}

func (s recordingSink) Close() error {
	s.store.finishing.Lock()
	defer s.store.finishing.Unlock()
	if err := s.SnapshotSink.Close(); err != nil {
		return err
	}
	return s.store.recordNewest()
}

func (s *snapshotStore) recordNewest() error {
	kept, err := s.List()
	if err != nil || len(kept) == 0 || kept[0].ID == s.records.read().Snapshot {
		return err
	}
	return s.records.edit(func(r *Record) { r.Snapshot = kept[0].ID })
}

func (s *snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, command, err := s.read(id)
	if err != nil {
		if id == s.records.read().Snapshot && errors.Is(err, errDamaged) { // an older one may just have been removed
			s.fail(err)
		}
		return nil, nil, err
	}
	return meta, io.NopCloser(bytes.NewReader(command)), nil
}

func (s *snapshotStore) read(id string) (meta *raft.SnapshotMeta, command []byte, err error) {
	meta, source, err := s.FileSnapshotStore.Open(id)
	if _, system := errors.AsType[*os.PathError](err); system && !errors.Is(err, os.ErrNotExist) {
		return nil, nil, err
	}
	if err != nil {
		return nil, nil, damagef("snapshot %s is unreadable: %v", id, err)
	}
	state, err := io.ReadAll(source)
	if err := errors.Join(err, source.Close()); err != nil {
		return nil, nil, err
	}
	command, matches := bytes.CutPrefix(state, metaChecksum(meta))
	if !matches {
		return nil, nil, damagef("the description of snapshot %s fails its checksum", id)
	}
	meta.Size = int64(len(command))
	return meta, command, nil
}

// verify reads the newest snapshot, and returns the last entry that it covers.
func (s *snapshotStore) verify() (covered uint64, err error) {
	kept, err := s.List()
	if err != nil {
		return 0, err
	}
	record := s.records.read()
	switch {
	case record.Snapshot != "" && !slices.ContainsFunc(kept, func(meta *raft.SnapshotMeta) bool { return meta.ID == record.Snapshot }):
		return 0, damagef("snapshot %s is missing, or its description is unreadable", record.Snapshot)
	case len(kept) == 0:
		return 0, nil
	case !record.claimed():
		return 0, damagef("%s has lost the master's record", databaseName)
	}
	meta, command, err := s.read(kept[0].ID)
	if err != nil {
		return 0, err
	}
	if _, err := replicated.Decode(command); err != nil {
		return 0, fmt.Errorf("snapshot %s is unreadable: %w", meta.ID, err)
	}
	return meta.Index, nil
}

// tidy finishes what a crash interrupted.
func (s *snapshotStore) tidy() error {
	entries, err := os.ReadDir(s.path(""))
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), tempSuffix) {
			err = errors.Join(err, os.RemoveAll(s.path(entry.Name())))
		}
	}
	if err := errors.Join(err, durable.SyncDir(s.path(""))); err != nil {
		return err
	}
	return s.recordNewest()
}
