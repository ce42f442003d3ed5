package volume

import (
	"errors"
	"time"

	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/kv"
)

const (
	longestRest = 50 * time.Millisecond
	// admitBytes of values are written for each look at the free space.
	admitBytes = 1 << 20
)

// recorder writes one checkpoint: records to Badger, and large values to their files.
// It keeps its first error.
type recorder struct {
	*kv.Writer
	store    *Store
	admitted int
	err      error
}

func (s *Store) newWriter() *kv.Writer {
	s.saver.timestamp++
	resumed := time.Now()
	return s.db.NewWriter(s.saver.timestamp, func(bytes int64) error {
		// While there is room, rest as long as we work: in one burst, a checkpoint holds up callers.
		if s.backlog.size() < s.limits.backlog/4*3 && s.stall.waiting.elapsed() == 0 {
			s.sleep(min(time.Since(resumed), longestRest))
		}
		resumed = time.Now()
		return s.admit(bytes)
	})
}

func (s *Store) admit(bytes int64) error {
	s.stall.progress.start()
	s.opts.hook("saving")
	return s.awaitRoom(bytes)
}

// place stores a value that is not inline.
func (w *recorder) place(value []byte) (place codec.Place) {
	s := w.store
	for !codec.Inline(len(value)) && w.err == nil {
		if w.admitted < len(value) {
			w.admitted = max(len(value), admitBytes)
			w.err = s.admit(int64(w.admitted))
			continue
		}
		w.admitted -= len(value)
		if place, w.err = s.values.Append(value); !disk.IsFull(w.err) {
			break
		}
		if w.err = nil; !s.sleep(roomPoll) {
			w.err = kv.ErrClosed
		}
	}
	return place
}

// setValue leaves the record alone after an error, since reads see it at once.
func (w *recorder) setValue(key, value []byte) {
	if place := w.place(value); w.err == nil {
		w.Set(key, codec.EncodePlace(key, place))
	}
}

func (w *recorder) finish() error {
	return errors.Join(w.err, w.Finish(), w.store.values.Sync())
}
