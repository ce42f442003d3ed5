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

const (
	migrationBatchBytes = 4 << 20
	migrationLogEvery   = 2 * time.Second
)

// migration copies the objects of format 1 into a store, through the same calls as any other writer. It can
// start again after a crash at any step, since it skips the objects that the store already has:
//
//  1. FORMAT gets the new number, so that no earlier release touches the folder again.
//  2. The objects are copied. Each file of values is removed once its values are synced here.
//  3. The volumes' states are copied, and synced.
//  4. The old checkpoint is renamed, which ends the migration, and the old files are removed.
type migration struct {
	store *Store

	done, total int64     // objects
	logged      time.Time // when the progress was last logged
}

var _ format1.Target = (*migration)(nil)

// run also starts the store.
func (m *migration) run() (err error) {
	s, f, began := m.store, m.store.folder, time.Now()
	if err := f.readIdentity(); err != nil {
		return err
	}
	if f.format == format1.Format {
		if err := m.checkRoom(); err != nil {
			return err
		}
	}
	old, err := format1.Open(f.dir, f.salt(), s.opts.Logger)
	if err != nil {
		return beyondRepairIfDamaged(err)
	}
	defer func() { err = errors.Join(err, old.Close()) }()
	s.opts.Logger.Info("migrating the folder", "from_format", format1.Format, "to_format", codec.Format, "objects", old.Objects)
	s.opts.hook("migrating")
	if err := folderFormat.Write(f.dir); err != nil {
		return err
	}
	s.opts.hook("renumbered")
	if f.lacksStore() {
		if err := f.createLog(old.Mark); err != nil {
			return err
		}
	}
	if err := s.start(); err != nil {
		return err
	}
	m.total, m.logged = old.Objects, began
	if err := old.Copy(m); err != nil {
		return beyondRepairIfDamaged(err)
	}
	s.opts.Logger.Info("the folder is migrated", "objects", m.done, "took", time.Since(began).Round(time.Millisecond))
	return format1.MarkMigrated(f.dir)
}

func beyondRepairIfDamaged(err error) error {
	if errors.Is(err, chain.ErrDamaged) {
		return beyondRepair(err)
	}
	return err
}

// checkRoom changes nothing.
func (m *migration) checkRoom() error {
	s := m.store
	copied, objects, err := format1.Measure(s.folder.dir)
	if err != nil {
		return beyondRepairIfDamaged(err)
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

// Lacks also counts the progress, since it is asked once for each object.
func (m *migration) Lacks(v placement.VolumeID, id string) bool {
	m.done++
	if m.done%1024 == 0 || m.store.PendingBytes() == 0 {
		m.logProgress()
	}
	found, _ := m.store.Has(v, id)
	return !found
}

func (m *migration) logProgress() {
	if time.Since(m.logged) >= migrationLogEvery {
		m.logged = time.Now()
		m.store.opts.Logger.Info("migrating the folder", "done", min(m.done, m.total), "objects", m.total)
	}
}

func (m *migration) Add(w chain.Write) error {
	m.store.Write(w)
	if m.store.PendingBytes() < migrationBatchBytes {
		return nil
	}
	return m.Sync()
}

// Sync gives up on a disk that has filled, where the log would wait for ever.
func (m *migration) Sync() error {
	s := m.store
	free, err := s.opts.free(s.opts.Dir)
	if err == nil && free < int64(s.PendingBytes())+s.limits.segment {
		err = fmt.Errorf("the migration has stopped, and nothing is lost: make room and start this release again: %w", disk.ErrFull)
	}
	if err == nil {
		err = s.Seal().Sync()
	}
	s.opts.hook("copied")
	return err
}
