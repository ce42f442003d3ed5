package volume

import (
	"errors"
	"time"

	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/kv"
)

func (s *Store) stopping() bool {
	select {
	case <-s.workers.ShouldStop():
		return true
	default:
		return false
	}
}

// sleep reports whether the store is still open after d.
func (s *Store) sleep(d time.Duration) bool {
	select {
	case <-s.workers.ShouldStop():
		return false
	case <-time.After(d):
		return true
	}
}

// warn logs the failure of work that will be tried again. A full disk is reported once, by judge.
func (s *Store) warn(work string, err error) {
	if err != nil && !errors.Is(err, kv.ErrClosed) && !disk.IsFull(err) {
		s.opts.Logger.Warn("background work failed", "work", work, "error", err)
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
