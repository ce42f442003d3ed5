package wal

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/catenastore/catena/volume/internal/disk"
)

// Options says where a log is and how it is laid out.
type Options struct {
	Dir          string
	Salt         uint64 // random, and the same for the life of the log
	SegmentBytes int64
}

// Recovery is what a log holds beyond the entries that were released.
type Recovery struct {
	Entries [][]byte // the unbroken run that follows the released entries
	Damaged bool     // a synced entry is missing after Entries
	Strays  [][]byte // the readable entries beyond the damage
	Last    uint64   // no entry with a higher number was ever synced
}

// Create makes an empty log.
func Create(opts Options) error {
	if err := disk.MakeDir(opts.Dir); err != nil {
		return err
	}
	s, err := createSegment(opts, 0)
	if err != nil {
		return err
	}
	return s.file.Close()
}

// Open reads a log whose entries up to released are no longer needed.
func Open(opts Options, released uint64) (*Log, Recovery, error) {
	if err := disk.MakeDir(opts.Dir); err != nil {
		return nil, Recovery{}, err
	}
	files, err := os.ReadDir(opts.Dir)
	if err != nil {
		return nil, Recovery{}, err
	}
	l := &Log{opts: opts}
	l.released.Store(released)
	found := make(map[uint64][]byte)
	for _, file := range files {
		name, ok := strings.CutSuffix(file.Name(), segmentSuffix)
		id, err := strconv.Atoi(name)
		if !ok || err != nil {
			continue
		}
		l.nextID = max(l.nextID, id+1)
		if err := l.readSegment(filepath.Join(opts.Dir, file.Name()), found); err != nil {
			return nil, Recovery{}, errors.Join(fmt.Errorf("read the log: %w", err), l.Close())
		}
	}
	r := assemble(found, released)
	r.Damaged = r.Damaged || len(l.segments) == 0 // a log never gives up its last segment
	return l, r, nil
}

func (l *Log) readSegment(path string, found map[uint64][]byte) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	s := &segment{file: f}
	l.segments = append(l.segments, s)
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	s.size = int64(len(content))
	for fr := range frames(content, l.opts.Salt) {
		if fr.payload != nil {
			s.last = max(s.last, fr.number)
		}
		if fr.number > l.released.Load() && found[fr.number] == nil {
			found[fr.number] = fr.payload
		}
	}
	// The process may have died between a write and its sync, and what it wrote is about to be trusted.
	return disk.SyncData(f)
}

func assemble(found map[uint64][]byte, released uint64) Recovery {
	r := Recovery{Last: released}
	for found[r.Last+1] != nil {
		r.Last++
		r.Entries = append(r.Entries, found[r.Last])
	}
	torn := r.Last + 1
	for _, number := range slices.Sorted(maps.Keys(found)) {
		if number > torn {
			r.Damaged, r.Last = true, number
			if found[number] != nil {
				r.Strays = append(r.Strays, found[number])
			}
		}
	}
	return r
}
