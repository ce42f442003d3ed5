package segment

import (
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/catenastore/catena/volume/internal/bitset"
	"github.com/catenastore/catena/volume/internal/disk"
)

const (
	// maxMappedReadBytes is where the copy starts to cost more than the system call that a mapping saves.
	maxMappedReadBytes = 16 << 10
	// A refresh asks the kernel which pages are in memory. The answer is trusted for residencyLifetime,
	// and asking costs about as much as readsPerRefresh reads.
	residencyLifetime, readsPerRefresh = 2 * time.Second, 64
)

var (
	pageBytes = os.Getpagesize()
	origin    = time.Now()
)

// mapping lets a segment that is read often be read without system calls, which is several times
// faster. A page fault would hold a processor for as long as the disk takes, so only the
// pages that the kernel has lately reported to be in memory are read this way.
type mapping struct {
	reads atomic.Uint32 // since the last refresh was called for

	mu       sync.RWMutex
	content  []byte
	resident bitset.Set
	until    time.Duration // since origin
	closed   bool
}

// read reports whether it has filled b. If not, it also reports whether a refresh is due.
func (m *mapping) read(b []byte, offset int) (filled, refreshDue bool) {
	if len(b) > maxMappedReadBytes {
		return false, false
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	if reads := m.reads.Add(1); time.Since(origin) >= m.until {
		return false, reads >= readsPerRefresh && m.reads.CompareAndSwap(reads, 0)
	}
	if offset+len(b) > len(m.content) {
		return false, false
	}
	for page := offset / pageBytes; page*pageBytes < offset+len(b); page++ {
		if !m.resident.Has(page) {
			return false, false
		}
	}
	return copyMapped(b, m.content[offset:]), false
}

// copyMapped fails if the file has been cut short.
func copyMapped(to, from []byte) (copied bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { copied = recover() == nil }()
	copy(to, from)
	return true
}

// refresh maps the file if it must, and finds out which pages are in memory.
// After any failure, reads just go on with system calls.
func (m *mapping) refresh(file *os.File) {
	info, err := file.Stat()
	m.mu.Lock()
	defer m.mu.Unlock()
	if err != nil || m.closed {
		return
	}
	if int(info.Size()) > len(m.content) {
		m.unmap()
		m.content, _ = disk.Map(file, int(info.Size()))
	}
	resident, err := disk.Resident(m.content)
	if err != nil {
		return
	}
	// Mapping a page with its neighbours costs a tenth of the fault that its first read would take.
	for from, to := range resident.Beyond(m.resident) {
		disk.Touch(m.content[from*pageBytes : min(to*pageBytes, len(m.content))])
	}
	m.resident, m.until = resident, time.Since(origin)+residencyLifetime
}

func (m *mapping) unmap() {
	if m.content != nil {
		_ = unix.Munmap(m.content) // it fails only for what is not mapped
	}
	m.content, m.resident, m.until = nil, nil, 0
}

func (m *mapping) close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unmap()
	m.closed = true
}
