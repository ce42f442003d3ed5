package volume

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/volume/internal/segment"
)

// diskSpace follows the free space on the disk, and looks after the space that is set aside for the log.
type diskSpace struct {
	*env
	catalog *catalog

	full        atomic.Bool
	loggedBytes atomic.Int64 // since the free space was last measured

	measuring sync.Mutex // keeps an older measurement from overwriting a newer one; it is taken before catalog.mu
}

// Full reports whether free space is under the reserve. It clears once there is an eighth to spare. It reads no disk.
func (s *Store) Full() bool { return s.space.isFull() }

func (d *diskSpace) isFull() bool { return d.full.Load() }

// countLogged follows each sync. It measures early when writes come so fast that the next tick could be too late.
func (d *diskSpace) countLogged(bytes int64) {
	if d.loggedBytes.Add(bytes) >= d.limits.reserve/64 {
		d.warn("measure the disk", d.measure())
	}
}

// neededBytes must stay free, since no space comes back without room to merge the tables and to pack a segment.
func (d *diskSpace) neededBytes() int64 {
	c := d.catalog
	c.mu.Lock()
	grown := c.segmentBytes() - d.limits.segment
	c.mu.Unlock()
	return d.limits.reserve + c.order.Size().Bytes + grown
}

// measure reads the free space, and sets or clears full.
func (d *diskSpace) measure() error {
	d.measuring.Lock()
	defer d.measuring.Unlock()
	d.loggedBytes.Store(0)
	free, err := d.opts.free(d.opts.Dir)
	if err != nil {
		return err
	}
	switch spare := free - d.neededBytes(); {
	case spare < 0 && !d.full.Swap(true):
		d.opts.Logger.Warn("the disk is full", "free_bytes", free, "reserve_bytes", d.limits.reserve)
	case spare >= d.limits.reserve/8 && d.full.Swap(false):
		d.opts.Logger.Info("the disk has room again", "free_bytes", free)
	}
	return nil
}

// keepSpare sets a file aside for the next log segment, unless that would take the last of the space.
// Only a busy store keeps more than one.
func (d *diskSpace) keepSpare(now urgency) error {
	dir := d.catalog.segments.dir
	if now != whenBusy {
		if err := dir.TrimSpares(1); err != nil {
			return err
		}
	}
	if free, err := d.opts.free(d.opts.Dir); err != nil || free < 3*d.limits.segment {
		return err
	}
	return dir.KeepSpare()
}

// ranOut follows a write that has found no room at all. It gives back the space that the store has set
// aside, but for a little of the log's, so that a checkpoint can end and free what has been deleted.
func (d *diskSpace) ranOut() {
	d.full.Store(true)
	c, keep := d.catalog, map[*segment.File]int64{}
	c.mu.Lock()
	for _, u := range c.segments.withRetired() {
		if !u.ended() {
			keep[u.File] = int64(segment.FooterOffset(u.frameBytes))
		}
	}
	keep[c.segments.log.File] += d.limits.segment / 4
	c.mu.Unlock()
	err := c.segments.dir.TrimSpares(0)
	for file, size := range keep {
		err = errors.Join(err, file.Shrink(size))
	}
	d.warn("give back space", err)
}
