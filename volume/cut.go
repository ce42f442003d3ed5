package volume

import (
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// While a cut is being saved, the log may grow to maxLogFill segments' worth before it waits.
const maxLogFill = 3

// cut is the store as it was between two batches: all that its checkpoint must say.
type cut struct {
	file    codec.Checkpoint // save adds the volumes, the footers' sizes and the tables
	summary checkpointSummary

	volumes  []*savedVolume
	segments []*segmentUse // one for each of file.Segments
	retired  []*segmentUse // are removed once the cut is saved
	lastLog  *segmentUse   // which the cut has ended; nil if the log was empty
	log      *segmentUse   // in which the later batches begin
	round    orderRound
	done     chan struct{} // is closed once the cut is saved
}

// beginCut ends the log's segment, and notes what a checkpoint must say. It does nothing while another cut
// is unsaved, or while the open batch has writes, since the catalog already shows those. It needs catalog.mu.
func (p *checkpointer) beginCut() {
	cat := p.catalog
	if p.cut != nil || !cat.batches.open.empty() {
		return
	}
	t := &cat.segments
	var lastLog *segmentUse
	if t.log.frameBytes > 0 {
		lastLog = t.log
		t.startLog()
		cat.batches.moveTo(t.log)
	}
	c := &cut{
		file:    codec.Checkpoint{Batch: cat.batches.open.number - 1, Log: t.log.Number, Generation: cat.generation},
		summary: checkpointSummary{generation: cat.generation, generations: make(map[placement.VolumeID]uint32, len(cat.replicas))},
		lastLog: lastLog, log: t.log, round: p.ordering.round(), done: make(chan struct{}),
	}
	for _, r := range cat.replicas {
		if !r.blank() {
			c.addVolume(r)
		}
	}
	for _, u := range t.all {
		switch {
		case u == t.log:
		case u.needed():
			c.segments, c.file.Segments = append(c.segments, u), append(c.file.Segments, u.describe())
		default:
			t.retire(u)
		}
	}
	c.retired = t.retired
	cat.order.Freeze()
	p.cut, p.wanted = c, false
	p.cutBegun.Raise()
}

func (c *cut) addVolume(r *replica) {
	if r.saved == nil {
		r.saved = &savedVolume{replica: r}
	}
	c.volumes = append(c.volumes, r.saved)
	c.summary.generations[r.keyspace.Volume] = r.keyspace.Generation
	c.summary.objects += int64(r.digest.Count)
}

// cutIfDue begins a cut if one has been asked for, or the log's segment is full. It needs catalog.mu.
func (p *checkpointer) cutIfDue() {
	if p.wanted || p.logFill() >= 1 {
		p.beginCut()
	}
}

// request begins a cut now or, if that is not possible, as soon as it is.
func (p *checkpointer) request() {
	p.catalog.mu.Lock()
	defer p.catalog.mu.Unlock()
	p.wanted = true
	p.beginCut()
}

// cutIfUnsaved is request, unless a checkpoint would neither save nor free anything.
func (p *checkpointer) cutIfUnsaved() {
	p.catalog.mu.Lock()
	defer p.catalog.mu.Unlock()
	if p.unsaved() {
		p.wanted = true
		p.beginCut()
	}
}

// unsaved reports whether a checkpoint would save or free anything. It needs catalog.mu.
func (p *checkpointer) unsaved() bool {
	c := p.catalog
	if c.segments.log.frameBytes > 0 {
		return true
	}
	for _, u := range c.segments.all {
		if u != c.segments.log && (!u.needed() || !u.ended()) {
			return true
		}
	}
	return p.wanted || c.order.BufferedBytes() > 0 || c.order.Size().Unsaved
}

// logFill says how full the log's segment, or the order's buffer, is. At 1 a cut is due. It needs catalog.mu.
func (p *checkpointer) logFill() float64 {
	c := p.catalog
	return max(float64(c.segments.log.frameBytes)/float64(c.segmentBytes()), float64(c.order.BufferedBytes())/float64(p.limits.orderBuffer))
}

// behind reports whether a batch must wait for the cut to be saved, and if so returns a channel that is closed then.
// A batch from before the cut never waits, because the cut is waiting for it.
func (p *checkpointer) behind(batch uint64) (done <-chan struct{}, behind bool) {
	p.catalog.mu.Lock()
	defer p.catalog.mu.Unlock()
	if c := p.cut; c != nil && c.file.Batch < batch && p.logFill() >= maxLogFill {
		return c.done, true
	}
	return nil, false
}

// batchSynced wakes saveCut if it waits for this batch. It needs catalog.mu.
func (p *checkpointer) batchSynced(batch uint64) {
	if c := p.cut; c != nil && c.file.Batch == batch {
		p.cutSynced.Raise()
	}
}

// savedVolume is a volume's item in a checkpoint. To keep a cut fast, it is encoded only
// when it is saved, or just before the volume's next write. catalog.mu guards it.
type savedVolume struct {
	replica *replica
	encoded []byte
}

func (v *savedVolume) encode() []byte {
	if r := v.replica; v.encoded == nil {
		v.encoded = codec.EncodeVolume(&codec.Volume{
			ID: r.keyspace.Volume, Generation: r.keyspace.Generation, Digest: r.digest, Pieces: r.pieceCount, State: r.state, Records: r.sent,
		})
	}
	return v.encoded
}

// preserveForCut must come before each change to a replica, so that the latest cut keeps the state that it saw.
// It needs catalog.mu.
func (r *replica) preserveForCut() {
	if r.saved != nil {
		r.saved.encode()
		r.saved = nil
	}
}
