package wal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/volume/internal/disk"
)

const (
	segmentSuffix  = ".log"
	maxKeptBuffer  = 10 << 20 // holds the largest value
	zeroChunkBytes = 64 << 10
)

// ErrNoRoom means that an entry was not written for lack of space. It may be appended again.
var ErrNoRoom = errors.New("no room for the log")

// Log is safe for concurrent use.
type Log struct {
	opts     Options
	released atomic.Uint64

	mu       sync.Mutex
	segments []*segment
	current  *segment // nil until the first append
	offset   int64    // in current
	nextID   int
	buffer   []byte
}

type segment struct {
	file *os.File
	size int64
	last uint64 // its highest entry
}

// Append makes an entry durable. encode appends the payload, which must not be
// empty. Numbers must follow each other. After any error but ErrNoRoom the log is unusable.
func (l *Log) Append(number uint64, encode func([]byte) []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	b := encode(slices.Grow(l.buffer[:0], headerBytes)[:headerBytes])
	appendHeader(b[:0], l.opts.Salt, number, b[headerBytes:])
	if cap(b) <= maxKeptBuffer {
		l.buffer = b
	}
	if err := l.makeRoom(int64(len(b)) + headerBytes); disk.IsFull(err) {
		return fmt.Errorf("%w: %w", ErrNoRoom, err)
	} else if err != nil {
		return err
	}
	file := l.current.file
	if _, err := file.WriteAt(b, l.offset); err != nil {
		return err
	}
	if err := disk.SyncData(file); err != nil {
		return err
	}
	l.offset += int64(len(b))
	l.current.last = number
	_, err := file.WriteAt(appendHeader(b[:0], l.opts.Salt, number+1, nil), l.offset)
	return err
}

// makeRoom sees to it that n bytes from the offset are allocated, so that writing them cannot run out of space.
func (l *Log) makeRoom(n int64) error {
	if l.current != nil && l.offset+n <= l.current.size {
		return nil
	}
	i := slices.IndexFunc(l.segments, l.isSpare)
	if i < 0 {
		s, err := createSegment(l.opts, l.nextID)
		if err != nil {
			return err
		}
		l.nextID++
		i, l.segments = len(l.segments), append(l.segments, s)
	}
	s := l.segments[i]
	if err := s.resize(max(n, l.opts.SegmentBytes)); err != nil {
		return err
	}
	l.current, l.offset = s, 0
	return nil
}

func (l *Log) isSpare(s *segment) bool { return s.last <= l.released.Load() }

func createSegment(opts Options, id int) (*segment, error) {
	path := filepath.Join(opts.Dir, fmt.Sprintf("%06d%s", id, segmentSuffix))
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	if err := disk.SyncDir(opts.Dir); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &segment{file: f}, nil
}

// resize writes real zeros, because the first write to space that is only reserved changes metadata.
func (s *segment) resize(size int64) error {
	if size < s.size {
		s.size = size
		return s.file.Truncate(size)
	}
	var zeros []byte
	for s.size < size {
		if zeros == nil {
			zeros = make([]byte, zeroChunkBytes)
		}
		n, err := s.file.WriteAt(zeros[:min(zeroChunkBytes, size-s.size)], s.size)
		s.size += int64(n)
		if err != nil {
			return err
		}
	}
	return nil
}

// Release lets the log reuse the space of the entries up to number. It never waits.
func (l *Log) Release(number uint64) { l.released.Store(number) }

// Trim gives the spare segments back to the file system, but for one.
func (l *Log) Trim() error {
	l.mu.Lock()
	var kept, dropped []*segment
	for _, s := range l.segments {
		if s == l.current || !l.isSpare(s) || !slices.ContainsFunc(kept, l.isSpare) {
			kept = append(kept, s)
		} else {
			dropped = append(dropped, s)
		}
	}
	l.segments = kept
	l.mu.Unlock()
	var err error
	for _, s := range dropped {
		err = errors.Join(err, s.file.Close(), os.Remove(s.file.Name()))
	}
	return err
}

// Close closes the files. No Append may follow.
func (l *Log) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error
	for _, s := range l.segments {
		err = errors.Join(err, disk.SyncData(s.file), s.file.Close())
	}
	l.segments = nil
	return err
}
