package master

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/base/synctime"
	"github.com/catenastore/catena/internal/base/wait"
)

// Raft's heartbeats go on while its disk hangs, so nobody would stand against such a leader.
// A master whose disk is stalled therefore sends none, and answers no client.

const (
	stallAfter = time.Second
	// stallFactor times its usual write is a stall, if that is longer. Otherwise a quorum of slow disks would never have a leader.
	stallFactor     = 4
	spaceCheckEvery = 250 * time.Millisecond
)

// errGaveUp is the result of every write, once a master that is stopping has left one undone.
var errGaveUp = errors.New("the disk is full")

// diskTimer times the writes to the database, and has them wait while the disk is full. It is safe for concurrent use.
type diskTimer struct {
	beforeWrite func() error // lets tests slow or fill the disk; may be nil
	// awaitSpace pauses, and fails once the master is stopping. If it is nil, a full disk is an error.
	awaitSpace func() error

	writing sync.Mutex // the database takes one write at a time anyway
	gaveUp  error

	full atomic.Bool

	mu    sync.Mutex
	began time.Time // zero between writes
	meter synctime.Meter
}

var timerOrigin = time.Now()

// time makes a write. To Raft a full disk looks like one that hangs, since it panics at a term that it cannot store.
func (t *diskTimer) time(write func() error) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	for t.gaveUp == nil {
		err := t.try(write)
		if t.full.Store(t.awaitSpace != nil && noSpace(err)); !t.full.Load() {
			return err
		}
		if err := t.awaitSpace(); err != nil {
			t.gaveUp = fmt.Errorf("%w: %w", errGaveUp, err)
		}
	}
	return t.gaveUp
}

// noSpace goes by the text, which is all that bbolt keeps of some errors.
func noSpace(err error) bool {
	return err != nil && (strings.Contains(err.Error(), syscall.ENOSPC.Error()) || strings.Contains(err.Error(), syscall.EDQUOT.Error()))
}

func (t *diskTimer) try(write func() error) (err error) {
	t.mu.Lock()
	t.began = time.Now()
	t.mu.Unlock()
	if t.beforeWrite != nil {
		err = t.beforeWrite()
	}
	if err == nil {
		err = write()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.meter.Add(time.Since(t.began), 0, time.Since(timerOrigin))
	t.began = time.Time{}
	return err
}

// spaceWaiter returns the awaitSpace of a master that runs until ctx ends.
func (m *master) spaceWaiter(ctx context.Context) func() error {
	complaints := rate.Sometimes{Interval: complainEvery}
	return func() error {
		complaints.Do(func() {
			m.log.Error("the disk is full: this master waits until space is freed", "folder", m.config.Dir)
		})
		wait.Sleep(ctx, spaceCheckEvery)
		return context.Cause(ctx)
	}
}

func (t *diskTimer) stalled() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.full.Load() || !t.began.IsZero() && time.Since(t.began) > max(stallAfter, stallFactor*t.meter.Recent(t.began.Sub(timerOrigin)))
}

// usual returns what a write takes, or zero if there was none of late.
func (t *diskTimer) usual() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.meter.Recent(time.Since(timerOrigin))
}

// timedLog is a raft.LogStore whose writes are timed.
type timedLog struct {
	raft.LogStore
	timer *diskTimer
}

func (l timedLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l timedLog) StoreLogs(entries []*raft.Log) error {
	return l.timer.time(func() error { return l.LogStore.StoreLogs(entries) })
}

func (l timedLog) DeleteRange(from, to uint64) error {
	return l.timer.time(func() error { return l.LogStore.DeleteRange(from, to) })
}

// watchPresence returns an error once the database has lost its name. Writes to it would still succeed, and a restart would find none of them.
func (f *folder) watchPresence(ctx context.Context) error {
	path := filepath.Join(f.dir, databaseName)
	opened, err := os.Stat(path)
	if err != nil {
		return f.blame(err)
	}
	for now := opened; !errors.Is(err, fs.ErrNotExist) && (err != nil || os.SameFile(opened, now)); now, err = os.Stat(path) {
		if !wait.Sleep(ctx, time.Second) {
			return context.Cause(ctx)
		}
	}
	return f.blame(fmt.Errorf("%s was removed or replaced while it was in use: put the folder back, or start again with an empty one and --peers", databaseName))
}
