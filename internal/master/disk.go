package master

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/synctime"
)

// Raft's heartbeats go on while its disk hangs, so nobody would stand against such a leader.
// A master whose disk is stalled therefore sends none, and answers no client.

const (
	stallAfter = time.Second
	// stallFactor times its usual write is a stall, if that is longer. Otherwise a quorum of slow disks would never have a leader.
	stallFactor = 4
)

// diskTimer times the writes to the database. It is safe for concurrent use.
type diskTimer struct {
	beforeWrite func() // lets tests slow the disk; may be nil

	writing sync.Mutex // the database takes one write at a time anyway

	mu    sync.Mutex
	began time.Time // zero between writes
	meter synctime.Meter
}

var timerOrigin = time.Now()

func (t *diskTimer) time(write func() error) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	t.mu.Lock()
	t.began = time.Now()
	t.mu.Unlock()
	if t.beforeWrite != nil {
		t.beforeWrite()
	}
	err := write()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.meter.Add(time.Since(t.began), 0, time.Since(timerOrigin))
	t.began = time.Time{}
	return err
}

func (t *diskTimer) stalled() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return !t.began.IsZero() && time.Since(t.began) > max(stallAfter, stallFactor*t.meter.Recent(t.began.Sub(timerOrigin)))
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
		if !pause(ctx, time.Second) {
			return context.Cause(ctx)
		}
	}
	return f.blame(fmt.Errorf("%s was removed or replaced while it was in use: put the folder back, or start again with an empty one and --peers", databaseName))
}
