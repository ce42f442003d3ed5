package volume

import (
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// folding is what the shadows hold beyond the last checkpoint. An object that
// was written many times is there once, so a busy set of objects that fits in
// memory reaches Badger only as often as the log fills.
type folding struct {
	changed []placement.VolumeID
	batch   uint64
	logged  int64 // the size of its batches
	large   int64 // the part of that in batches of large values
	bytes   int64 // what it still counts for in the backlog
}

// Batches are folded while they are still in the processor's cache: after this many, or a large one.
const foldEvery, foldBytes = 32, 256 << 10

// unsavedOverheadBytes is the memory of an unsaved object, or volume, beyond its ID and value.
const unsavedOverheadBytes = 256

// checkpointDue folds the backlog, and reports whether that has made too little room.
func (s *Store) checkpointDue() bool {
	s.saver.running.Lock()
	defer s.saver.running.Unlock()
	s.fold()
	return s.checkpointWanted()
}

func (s *Store) checkpointWanted() bool {
	// Large values fill the backlog so fast that writes would wait for the end of a long checkpoint.
	f := &s.saver.folded
	return s.backlog.size() >= s.limits.backlog/2 || f.logged >= s.limits.log || f.large >= s.limits.backlog/8 ||
		s.stall.waiting.elapsed() > 0
}

// fold applies the synced batches to the shadows. It needs saver.running.
func (s *Store) fold() {
	v, f := &s.saver, &s.saver.folded
	counted := f.bytes
	for _, b := range s.backlog.take() {
		v.follow(b)
		f.batch = b.number
		f.logged += int64(b.bytes)
		if !codec.Inline(b.bytes / max(1, len(b.writes))) {
			f.large += int64(b.bytes)
		}
		counted += int64(b.bytes)
		b.recycle()
	}
	var unsaved int64
	for _, id := range f.changed {
		unsaved += unsavedOverheadBytes + v.shadows[id].unsaved.bytes
	}
	if f.bytes = min(counted, unsaved); f.bytes < counted {
		s.backlog.release(counted - f.bytes)
	}
}

func (v *saver) follow(b *Batch) {
	for _, t := range b.touched {
		id := t.space.Volume
		if v.shadows[id] == nil {
			v.shadows[id] = &shadow{}
		}
		if v.shadows[id].unsaved == nil {
			v.shadows[id].unsaved = newDelta()
			v.folded.changed = append(v.folded.changed, id)
		}
	}
	for _, w := range b.writes {
		v.shadows[w.Volume].apply(w)
	}
	for _, t := range b.touched {
		v.shadows[t.space.Volume].touch = t
	}
	for _, o := range b.orphans {
		if volume := v.shadows[o.space.Volume]; volume.space == o.space {
			volume.unsaved.orphans = append(volume.unsaved.orphans, o.id)
			volume.unsaved.bytes += int64(len(o.id))
		}
	}
}

func (d *delta) put(c change) {
	if old, replaced := d.objects[c.ID]; replaced {
		d.bytes -= int64(len(old.Value) + old.Traits.Bytes())
	} else {
		d.bytes += int64(len(c.ID) + unsavedOverheadBytes)
	}
	d.objects[c.ID] = c
	d.bytes += int64(len(c.Value) + c.Traits.Bytes())
}
