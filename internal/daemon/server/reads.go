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
	// readStallAfter is generous, since a read shares the device with many others, and may be of 8 MiB.
	readStallAfter = 5 * time.Second
)

// diskReader runs the reads that the node hands out. None runs under the core's mutex.
type diskReader struct {
	finish  func([]chain.Read) // takes the reads once they have run
	began   time.Time
	slots   chan struct{} // one is held by each goroutine of start
	running sync.WaitGroup
	timer   readTimer
	used    atomic.Bool // a read has begun since the readProbe last looked
}

func newDiskReader(finish func([]chain.Read)) *diskReader {
	return &diskReader{finish: finish, began: time.Now(), slots: make(chan struct{}, concurrentReads)}
}

// now is cheaper than the core's, which is a system call.
func (d *diskReader) now() time.Duration { return time.Since(d.began) }

// run runs reads one after another on this goroutine, which is cheapest while the page cache has them.
// When two in a row are slow, it hands the rest to other goroutines, so that the device gets many at once.
func (d *diskReader) run(reads []chain.Read) {
	const perGoroutine = 4
	d.used.Store(true)
	var began atomic.Int64
	last, slow := d.now(), 0
	began.Store(int64(last))
	d.timer.add(&began)
	for i, r := range reads {
		r.Run()
		now := d.now()
		began.Store(int64(now))
		if slow++; now-last < slowRead {
			slow = 0
		}
		if last = now; slow == 2 && len(reads)-i > perGoroutine {
			for rest := range slices.Chunk(slices.Clone(reads[i+1:]), perGoroutine) {
				d.start(rest)
			}
			reads = reads[:i+1]
			break
		}
	}
	d.timer.remove(&began)
	d.finish(reads)
}

// start is run in the background. It keeps the slice.
func (d *diskReader) start(reads []chain.Read) {
	d.running.Go(func() {
		d.slots <- struct{}{}
		defer func() { <-d.slots }()
		d.run(reads)
	})
}

// startScan runs a read of many objects in the background. It may take long, so the readProbe is timed in its place.
func (d *diskReader) startScan(scan chain.Read) {
	d.used.Store(true)
	d.running.Go(func() {
		scan.Run()
		d.finish([]chain.Read{scan})
	})
}

// timed returns how long a read took. While it hangs, the disk counts as stalled.
func (d *diskReader) timed(read func()) time.Duration {
	var began atomic.Int64
	began.Store(int64(d.now()))
	d.timer.add(&began)
	defer d.timer.remove(&began)
	read()
	return d.now() - time.Duration(began.Load())
}

// wait returns once no read runs in the background.
func (d *diskReader) wait() { d.running.Wait() }

// stalled reports whether a read hangs.
func (d *diskReader) stalled() bool { return d.timer.longest(d.now()) > readStallAfter }

// readTimer knows how long the reads under way have taken. Its times count from the diskReader's start.
type readTimer struct {
	mu      sync.Mutex
	running map[*atomic.Int64]struct{} // when each goroutine began its present read
}

func (t *readTimer) add(began *atomic.Int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.running == nil {
		t.running = map[*atomic.Int64]struct{}{}
	}
	t.running[began] = struct{}{}
}

func (t *readTimer) remove(began *atomic.Int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.running, began)
}

func (t *readTimer) longest(now time.Duration) (longest time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for began := range t.running {
		longest = max(longest, now-time.Duration(began.Load()))
	}
	return longest
}
