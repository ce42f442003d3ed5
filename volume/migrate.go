package volume

import (
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/format1"
)

// A migration copies the objects of format 1 into a store like any other, and can start
// again after a crash at any step, since it skips those that the store already has:
//
//  1. FORMAT gets the new number, so that no earlier release touches the folder again.
//  2. The objects are copied. Each file of values is removed once its values are synced here.
//  3. The volumes' states are copied, and synced.
//  4. The old checkpoint is renamed, which ends the migration, and the old files are removed.

const (
	migrationBatchBytes = 4 << 20
	migrationLogEvery   = 2 * time.Second
)

func (s *Store) migrateAndStart() error {
	f := s.folder
	var err error
	if format1.Present(f.dir, f.format) {
		err = s.migrate()
	} else {
		err = s.start()
	}
	if err != nil {
		return err
	}
	return format1.Remove(f.dir, s.opts.hook)
}

func (s *Store) migrate() (err error) {
	f, began := s.folder, time.Now()
	if err := f.readIdentity(); err != nil {
		return err
	}
	if f.format == 1 {
		if err := s.checkRoomToMigrate(); err != nil {
			return err
		}
	}
	old, err := format1.Open(f.dir, f.salt(), s.opts.Logger)
	if errors.Is(err, chain.ErrDamaged) {
		return beyondRepair(err)
	} else if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, old.Close()) }()
	s.opts.Logger.Info("migrating the folder", "from_format", 1, "to_format", codec.Format, "objects", old.Objects)
	s.opts.hook("migrating")
	if err := folderFormat.Write(f.dir); err != nil {
		return err
	}
	if s.opts.hook("renumbered"); f.unmade() {
		if err := f.createLog(old.Mark); err != nil {
			return err
		}
	}
	if err := s.start(); err != nil {
		return err
	}
	m := &migration{Store: s, total: old.Objects, logged: began}
	if err := old.Copy(m); errors.Is(err, chain.ErrDamaged) {
		return beyondRepair(err)
	} else if err != nil {
		return err
	}
	s.opts.Logger.Info("the folder is migrated", "objects", m.done, "took", time.Since(began).Round(time.Millisecond))
	return format1.MarkMigrated(f.dir)
}

// checkRoomToMigrate changes nothing.
func (s *Store) checkRoomToMigrate() error {
	copied, objects, err := format1.Measure(s.folder.dir)
	if errors.Is(err, chain.ErrDamaged) {
		return beyondRepair(err)
	} else if err != nil {
		return err
	}
	free, err := s.opts.free(s.opts.Dir)
	// Beside the records: their hints and entries, a merge of those, and the log with its spare files.
	if need := copied + objects*objectOverheadBytes + 4*s.limits.segment; err == nil && free < need {
		return fmt.Errorf("migrating it to format %d needs %s of free space, and there is %s: nothing was changed; "+
			"make room, or start the earlier release again and delete objects",
			codec.Format, humanize.IBytes(uint64(need)), humanize.IBytes(uint64(max(free, 0))))
	}
	return err
}

// migration is the format1.Target.
type migration struct {
	*Store
	done, total int64
	logged      time.Time
}

func (m *migration) Lacks(v placement.VolumeID, id string) bool {
	if m.done++; m.done%1024 == 0 || m.PendingBytes() == 0 {
		m.logProgress()
	}
	found, _ := m.Has(v, id)
	return !found
}

func (m *migration) logProgress() {
	if time.Since(m.logged) >= migrationLogEvery {
		m.logged = time.Now()
		m.opts.Logger.Info("migrating the folder", "done", min(m.done, m.total), "objects", m.total)
	}
}

func (m *migration) Add(w chain.Write) error {
	if m.Write(w); m.PendingBytes() < migrationBatchBytes {
		return nil
	}
	return m.Sync()
}

// Sync gives up on a disk that has filled, where the log would wait for ever.
func (m *migration) Sync() error {
	free, err := m.opts.free(m.opts.Dir)
	if err == nil && free < int64(m.PendingBytes())+m.limits.segment {
		err = fmt.Errorf("the migration has stopped, and nothing is lost: make room and start this release again: %w", disk.ErrFull)
	}
	if err == nil {
		err = m.Seal().Sync()
	}
	m.opts.hook("copied")
	return err
}
