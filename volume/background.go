package volume

import (
	"errors"
	"time"

	"github.com/catenastore/catena/volume/internal/disk"
)

func (s *Store) stopping() bool {
	select {
	case <-s.workers.ShouldStop():
		return true
	default:
		return false
	}
}

// wait ends after d, or when due is raised. It reports whether the store is still open.
func (s *Store) wait(d time.Duration, due <-chan struct{}) bool {
	select {
	case <-s.workers.ShouldStop():
		return false
	case <-due:
	case <-time.After(d):
	}
	return true
}

// warn logs the failure of work that will be tried again. A full disk is reported once, by judge.
func (s *Store) warn(work string, err error) {
	if err != nil && !errors.Is(err, errClosed) && !disk.IsFull(err) {
		s.opts.Logger.Warn("background work failed", "work", work, "error", err)
	}
}

// urgency says how much work it is worth to get space back.
type urgency int

const (
	whenBusy urgency = iota
	whenIdle
	whenFull
)

// idleTicks with no write and few reads make a server idle.
const idleTicks = 3

// activity grows while the store is in use.
func (s *Store) activity() uint64 {
	const readsPerWrite = 64
	return s.Mark() + s.reads.Load()/readsPerWrite
}

// lull tells a worker how urgent its work is.
type lull struct {
	activity uint64
	since    time.Time
}

func (l *lull) urgency(s *Store) urgency {
	if now := s.activity(); l.activity != now || l.since.IsZero() {
		l.activity, l.since = now, time.Now()
	}
	switch {
	case s.Full():
		return whenFull
	case time.Since(l.since) >= idleTicks*s.opts.tick:
		return whenIdle
	default:
		return whenBusy
	}
}

// pacer returns a function for long work to call every few milliseconds. While the store is in use, and the
// work is not behind, it rests several times as long as the work has run: in one burst it would hold up callers.
func (s *Store) pacer(behind func() bool) func() error {
	const restPerWork, longestRest = 6, 40 * time.Millisecond
	resumed, seen := time.Now(), s.activity()
	return func() error {
		if now := s.activity(); now != seen && !s.Full() && !behind() {
			seen = now
			s.wait(min(restPerWork*time.Since(resumed), longestRest), nil)
		}
		if resumed = time.Now(); s.stopping() {
			return errClosed
		}
		return nil
	}
}
