package segment

import (
	"errors"
	"os"
	"slices"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/disk"
)

// A write that finds the disk full returns an error that passes disk.IsFull, and may be repeated.

const (
	// While frames are usually this small, the log writes zeros ahead of them, so that few
	// syncs have to record new blocks. For larger ones, writing twice costs more than it saves.
	smallFrameBytes = 4 << 10
	zerosAhead      = 256 << 10
	// A store with fewer segments of live data than this often has no old file to write over, so it gets zeros
	// ahead of larger frames too. A larger store that needs new files is growing, and would write everything twice.
	smallStoreSegments   = maxSpares
	smallStoreFrameBytes = 48 << 10
)

var zeros [zerosAhead]byte

// Make sees to it that the file exists, and will after a power cut.
func (f *File) Make() error {
	f.writing.Lock()
	defer f.writing.Unlock()
	return f.prepare()
}

func (f *File) prepare() (err error) {
	if f.writer == nil {
		if err := f.openWriter(); err != nil {
			return err
		}
	}
	if !f.nameSynced {
		err = durable.SyncDir(f.dir.opts.Path)
	}
	f.nameSynced = err == nil
	return err
}

func (f *File) openWriter() (err error) {
	fresh, leave := !f.made.Load(), 0
	if f.Packed {
		leave = 1 // for the log
	}
	if fresh {
		if s, found := f.dir.takeSpare(leave); found && os.Rename(s.path, f.path) == nil {
			f.written = s.written
		}
	}
	if f.writer, err = os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE, 0o600); err != nil {
		return err
	}
	if f.made.Store(true); fresh && !f.Packed {
		_ = disk.Allocate(f.writer, f.dir.opts.LogBytes) // on a crowded disk, the writes take what there is
	}
	return nil
}

// Append makes a frame durable. A log's numbers must follow each other, and those of a packed segment are zero.
func (f *File) Append(offset uint32, number uint64, payload [][]byte) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if err := f.prepare(); err != nil {
		return err
	}
	salt := f.dir.opts.Salt
	pieces, size := slices.Concat([][]byte{header(salt, number, payload)}, payload), 0
	for _, piece := range pieces {
		size += len(piece)
	}
	end := int64(offset) + int64(size)
	// Even without the zeros, room for the next header is taken now, when running out is harmless.
	ahead := int64(HeaderBytes)
	if f.usualFrameBytes += (size - f.usualFrameBytes) / 8; end+ahead > f.written && f.wantsZeros() {
		ahead = max(ahead, min(zerosAhead, f.dir.opts.LogBytes-end))
	}
	if err := disk.WriteAt(f.writer, append(pieces, zeros[:ahead]), int64(offset)); err != nil {
		return err
	}
	f.written, f.end = max(f.written, end+ahead), end+HeaderBytes
	if err := f.sync(); err != nil || f.Packed {
		return err
	}
	_, err := f.writer.WriteAt(header(salt, number+1, nil), end)
	return err
}

func (f *File) wantsZeros() bool {
	return !f.Packed && (f.usualFrameBytes <= smallFrameBytes || f.usualFrameBytes <= smallStoreFrameBytes && f.inSmallStore)
}

// sync hides the cause of its error, so that callers never take it for a full disk and try again.
// After a failed sync the kernel may have dropped the data, and a second sync would seem to succeed.
func (f *File) sync() error {
	if err := disk.SyncData(f.writer); err != nil {
		return errors.New(err.Error())
	}
	return nil
}

// FooterOffset returns where the footer is in a segment whose frames end at the given offset.
// It spares the header that follows the last frame.
func FooterOffset(frameBytes uint32) uint32 { return frameBytes + HeaderBytes }

// End makes the footer durable, and gives back the space beyond it.
func (f *File) End(frameBytes uint32, footer []byte) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if err := f.prepare(); err != nil {
		return err
	}
	offset := int64(FooterOffset(frameBytes))
	if _, err := f.writer.WriteAt(footer, offset); err != nil {
		return err
	}
	if err := f.writer.Truncate(offset + int64(len(footer))); err != nil {
		return err
	}
	if err := f.sync(); err != nil {
		return err
	}
	f.ended = true
	return f.closeWriter()
}

// Shrink gives back the space that is set aside beyond a size, unless the segment has ended.
func (f *File) Shrink(size int64) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if info, err := os.Stat(f.path); f.ended || err != nil || info.Size() <= max(size, f.end) {
		return nil // then there is nothing to give back
	}
	f.written = min(f.written, max(size, f.end))
	return os.Truncate(f.path, max(size, f.end))
}
