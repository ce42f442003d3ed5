package volume

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
)

// maxCheckpointTicks is the longest that a light load goes without a checkpoint.
const maxCheckpointTicks = 30

// checkpointer saves the catalog, so that a start replays only the log beyond it, and so that dead segments can go.
//
// A checkpoint has two steps. First a cut notes, in memory, how the store stands between two batches (cut.go).
// Then, once the log has synced those batches, the cut is saved while writes go on. There is at most one cut at a time.
type checkpointer struct {
	*env
	catalog   *catalog
	path      string // of the checkpoint file
	segmentIO *segmentIO
	ordering  *ordering
	space     *diskSpace
	stall     *stall

	cutBegun     wait.Signal
	cutSynced    wait.Signal // the cut's last batch is in the log
	saving       sync.Mutex  // is held throughout saveCut, and is taken before catalog.mu
	bulk         bulkSegments
	removedBytes atomic.Int64 // of the segments removed since Open

	// catalog.mu guards these.
	cut    *cut // has begun, and is not saved yet
	wanted bool // a cut should begin as soon as one can
}

// checkpointSummary is what background work needs to know of a checkpoint. It never changes once that is saved.
type checkpointSummary struct {
	generation  uint32 // the highest one given out
	generations map[placement.VolumeID]uint32
	objects     int64
	entries     int64 // of the order
	fileBytes   int64
}

// cleared reports whether a keyspace had been given up by the time of the checkpoint.
func (s *checkpointSummary) cleared(k codec.Keyspace) bool {
	return k.Generation <= s.generation && s.generations[k.Volume] != k.Generation
}

// run saves each cut that begins, and begins one itself if none has for a long time.
func (p *checkpointer) run() {
	for p.failure() == nil {
		select {
		case <-p.workers.ShouldStop():
			return
		case <-p.cutBegun: // another goroutine may have saved that cut by now
		case <-time.After(maxCheckpointTicks * p.opts.tick):
			p.cutIfUnsaved()
		}
		if err := p.saveCut(); err != nil && !errors.Is(err, errClosed) {
			p.opts.Logger.Error("checkpoint failed", "error", err)
		}
	}
}

// checkpoint returns once all that had been sealed when it was called is in a checkpoint. If some writes
// have not been sealed, it only sees to it that the next Seal begins one.
func (p *checkpointer) checkpoint() error {
	if err := p.saveCut(); err != nil {
		return err
	}
	p.cutIfUnsaved()
	return p.saveCut()
}

// saveCut saves the cut that has begun, if there is one. It waits for the
// cut's last batch to be synced, and for room on the disk. Any other error fails the store.
func (p *checkpointer) saveCut() error {
	p.saving.Lock()
	defer p.saving.Unlock()
	p.catalog.mu.Lock()
	c := p.cut
	p.catalog.mu.Unlock()
	if c == nil {
		return p.failure()
	}
	for p.catalog.mark.Load() < c.file.Batch && p.failure() == nil {
		if !p.wait(retryInterval, p.cutSynced) {
			return errClosed
		}
	}
	for p.failure() == nil {
		switch err := p.save(c); {
		case err == nil:
			p.endCut(c)
			return nil
		case !disk.IsFull(err):
			return p.fail(err)
		}
		p.space.ranOut()
		if !p.wait(retryInterval, nil) {
			return errClosed
		}
	}
	return p.failure()
}

// checkpointAtStart makes a checkpoint while nothing else uses the store. It does not wait for room.
func (p *checkpointer) checkpointAtStart() error {
	p.beginCut()
	c := p.cut
	err := p.save(c)
	if disk.IsFull(err) {
		p.space.ranOut()
		err = p.save(c)
	}
	if err == nil {
		p.endCut(c)
	}
	return err
}

// save first makes durable all that the checkpoint names: the next log segment, the footers and the tables.
// Then it replaces the checkpoint file. Until that step nothing that the last checkpoint needs has
// changed, so a crash is harmless, and save may be repeated if the disk is full.
func (p *checkpointer) save(c *cut) error {
	p.stall.progress.start()
	p.opts.hook("saving")
	if err := c.log.Make(); err != nil {
		return err
	}
	for i, u := range c.segments {
		if err := p.segmentIO.end(u); err != nil {
			return err
		}
		c.file.Segments[i].FooterBytes = u.footerBytes
	}
	c.file.Volumes = c.file.Volumes[:0]
	for _, v := range c.volumes {
		p.catalog.mu.Lock()
		c.file.Volumes = append(c.file.Volumes, v.encode())
		p.catalog.mu.Unlock()
	}
	p.stall.progress.start()
	p.opts.hook("ended")
	return p.catalog.order.Flush(func(runs [][]codec.Table) error {
		p.stall.progress.start()
		p.opts.hook("flushed")
		c.file.Runs, c.file.Ordered = runs, p.ordering.lacksNothingSince(c.round)
		content := codec.EncodeCheckpoint(&c.file)
		c.summary.fileBytes = int64(len(content))
		return durable.Replace(p.path, content)
	})
}

// endCut follows a save. It removes the segments that only the previous checkpoint needed, and lets the next cut begin.
func (p *checkpointer) endCut(c *cut) {
	p.opts.hook("saved")
	segments := &p.catalog.segments
	c.summary.entries = p.catalog.order.Size().Entries
	p.catalog.saved.Store(new(c.summary))
	for _, u := range c.retired {
		p.removedBytes.Add(u.bytes())
		p.warn("remove a segment", segments.dir.Remove(u.File))
	}
	if c.lastLog != nil {
		p.bulk.add(c.lastLog, p.limits.bulkCache)
	}
	p.opts.hook("removed")
	p.catalog.mu.Lock()
	defer p.catalog.mu.Unlock()
	p.cut, segments.retired = nil, nil
	p.cutIfDue()
	close(c.done)
	p.upkeepDue.Raise()
	p.mergeDue.Raise()
}

// betweenSaves runs f while no cut is being saved.
func (p *checkpointer) betweenSaves(f func()) {
	p.saving.Lock()
	defer p.saving.Unlock()
	f()
}
