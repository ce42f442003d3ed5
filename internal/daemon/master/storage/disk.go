package storage

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/synctime"
)

const (
	// StallAfter is how long a write may take before the disk counts as stalled.
	StallAfter = time.Second
	// A disk that is always slow gets stallFactor times its usual write instead, if that is
	// longer. Otherwise a quorum of slow disks would never have a leader.
	stallFactor = 4
)

// errGaveUp is the result of every write, once a master that is stopping has left one undone.
var errGaveUp = errors.New("the disk is full")

// Disk times the writes to the database, and has them wait while there is no space. It is safe for concurrent use.
//
// Raft's heartbeats go on while its disk hangs, so no follower would stand against such
// a leader. A master whose disk is stalled must therefore send none, and answer no client.
type Disk struct {
	beforeWrite func() error // may be nil
	// awaitSpace pauses, and fails once the master is stopping. If it is nil, a full disk is an error.
	awaitSpace func() error

	writing sync.Mutex // the database takes one write at a time anyway
	gaveUp  error      // once it is set, nothing more is written

	full atomic.Bool

	mu    sync.Mutex
	began time.Time // zero between writes
	meter synctime.Meter
}

var clockOrigin = time.Now()

// write runs one write to the database. Raft panics at a term that it cannot store,
// so a full disk is made to look like one that hangs: the write is tried until it fits.
func (d *Disk) write(do func() error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	for d.gaveUp == nil {
		err := d.try(do)
		if d.full.Store(d.awaitSpace != nil && noSpace(err)); !d.full.Load() {
			return err
		}
		if err := d.awaitSpace(); err != nil {
			d.gaveUp = fmt.Errorf("%w: %w", errGaveUp, err)
		}
	}
	return d.gaveUp
}

// noSpace goes by the text, which is all that bbolt keeps of some errors.
func noSpace(err error) bool {
	return err != nil && (strings.Contains(err.Error(), syscall.ENOSPC.Error()) || strings.Contains(err.Error(), syscall.EDQUOT.Error()))
}

func (d *Disk) try(do func() error) (err error) {
	d.mu.Lock()
	d.began = time.Now()
	d.mu.Unlock()
	if d.beforeWrite != nil {
		err = d.beforeWrite()
	}
	if err == nil {
		err = do()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.meter.Add(time.Since(d.began), 0, time.Since(clockOrigin))
	d.began = time.Time{}
	return err
}

// Full reports whether a write is waiting for space.
func (d *Disk) Full() bool { return d.full.Load() }

// Stalled reports whether the disk is full, or the present write has taken far too long.
func (d *Disk) Stalled() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.full.Load() || !d.began.IsZero() && time.Since(d.began) > max(StallAfter, stallFactor*d.meter.Recent(d.began.Sub(clockOrigin)))
}

// WriteTime returns what a write usually takes, or zero if there was none of late.
func (d *Disk) WriteTime() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.meter.Recent(time.Since(clockOrigin))
}

// timedLog is a raft.LogStore whose writes are timed.
type timedLog struct {
	raft.LogStore
	disk *Disk
}

func (l timedLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l timedLog) StoreLogs(entries []*raft.Log) error {
	return l.disk.write(func() error { return l.LogStore.StoreLogs(entries) })
}

func (l timedLog) DeleteRange(from, to uint64) error {
	return l.disk.write(func() error { return l.LogStore.DeleteRange(from, to) })
}
