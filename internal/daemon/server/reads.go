package server

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/chain"
)

const (
	// concurrentReads bounds the goroutines, and so the threads, that wait for single objects. The node bounds its scans.
	concurrentReads = 64
	// A read that takes slowRead has waited for the device, and not just for the page cache.
	slowRead = 60 * time.Microsecond
)

// diskReads runs the node's reads, none of them under the mutex.
type diskReads struct {
	slots   chan struct{}
	running sync.WaitGroup
	timer   readTimer
	stopped bool // the store is closing, so a read that fails shows no damage; the mutex guards it
}

// read runs some reads one after another, which is cheapest while the page cache has them. When
// two in a row are slow, it hands the rest to other goroutines, so that the device gets many at once.
func (s *core) read(reads []chain.Read) {
	const perGoroutine = 4
	var began atomic.Int64
	last, slow := time.Since(s.meter.began), 0 // s.now is a system call
	began.Store(int64(last))
	s.diskReads.timer.add(&began)
	for i, r := range reads {
		r.Run()
		now := time.Since(s.meter.began)
		began.Store(int64(now))
		if slow++; now-last < slowRead {
			slow = 0
		}
		if last = now; slow == 2 && len(reads)-i > perGoroutine {
			for rest := range slices.Chunk(slices.Clone(reads[i+1:]), perGoroutine) {
				s.readLater(rest)
			}
			reads = reads[:i+1]
			break
		}
	}
	s.diskReads.timer.remove(&began)
	s.finish(reads...)
}

func (s *core) readLater(reads []chain.Read) {
	d := &s.diskReads
	d.running.Go(func() {
		d.slots <- struct{}{}
		defer func() { <-d.slots }()
		s.read(reads)
	})
}

func (s *core) scanLater(scan chain.Read) {
	s.diskReads.running.Go(func() {
		scan.Run()
		s.finish(scan)
	})
}

func (s *core) finish(reads ...chain.Read) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.diskReads.stopped {
		return
	}
	now := s.now()
	for _, r := range reads {
		s.node.Finish(r, now)
	}
	s.flush(now)
}

// stopReads keeps the reads that are still running from the node, and so from the links.
func (s *core) stopReads() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.diskReads.stopped = true
}
