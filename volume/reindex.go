package volume

import (
	"cmp"
	"errors"
	"runtime"
	"slices"
	"sync"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// reindex makes the volumes' indexes from the hints of the live records.
// Most of its time is spent waiting for memory, so each processor takes some of the volumes.
func (s *startup) reindex(segments []codec.Segment, volumes []*codec.Volume) error {
	c := s.catalog
	indexers := make([]indexer, min(runtime.GOMAXPROCS(0), 8))
	for _, v := range volumes {
		x := &indexers[int(v.ID)%len(indexers)]
		x.volumes = append(x.volumes, v)
	}
	var running sync.WaitGroup
	for i := range indexers {
		indexers[i].batches = make(chan hintBatch, 32)
		running.Go(func() { indexers[i].run(c.replicas) })
	}
	var appended []codec.Hint
	err := s.eachLiveHint(segments, func(h *codec.Hint) {
		if h.Start > 0 {
			appended = append(appended, *h)
			return
		}
		c.segments.setLive(h.Place)
		indexers[int(h.Volume)%len(indexers)].add(h)
	})
	for i := range indexers {
		indexers[i].end()
	}
	running.Wait()
	for i := range indexers {
		for _, h := range indexers[i].duplicates {
			c.segments.setDead(h.Place)
		}
	}
	// An appended piece must follow those before it.
	slices.SortFunc(appended, func(a, b codec.Hint) int { return cmp.Compare(a.Start, b.Start) })
	for i := range appended {
		c.putInIndex(c.replicas[appended[i].Volume], &appended[i])
	}
	return err
}

// eachLiveHint passes over damage, which the volumes' digests will show.
func (s *startup) eachLiveHint(segments []codec.Segment, visit func(*codec.Hint)) error {
	for _, saved := range segments {
		err := s.segmentIO.readHints(s.catalog.segments.all[saved.Number], func(h *codec.Hint) {
			if saved.Live.Has(int(h.Place.Ordinal)) && s.catalog.replicas[h.Volume] != nil {
				visit(h)
			}
		})
		if errors.Is(err, chain.ErrDamaged) {
			s.opts.Logger.Error("a segment is damaged", "segment", saved.Number, "error", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// indexer puts the first record of each object in the index, for some of the volumes and on a goroutine of its own.
type indexer struct {
	volumes    []*codec.Volume
	next       hintBatch
	batches    chan hintBatch
	duplicates []codec.Hint // left out, since their objects had a record already
}

// hintBatch travels by value, so that millions of hints leave no garbage.
type hintBatch struct {
	hints [512]codec.Hint
	count int
}

func (x *indexer) add(h *codec.Hint) {
	x.next.hints[x.next.count] = *h
	x.next.count++
	if x.next.count == len(x.next.hints) {
		x.batches <- x.next
		x.next.count = 0
	}
}

func (x *indexer) end() {
	x.batches <- x.next
	close(x.batches)
}

func (x *indexer) run(replicas map[placement.VolumeID]*replica) {
	for _, v := range x.volumes {
		if v.Digest.Count > 0 {
			replicas[v.ID].index.Reserve(int(v.Digest.Count))
		}
	}
	for batch := range x.batches {
		for i := range batch.count {
			h := &batch.hints[i]
			r := replicas[h.Volume]
			if _, found := r.index.Get(h.Hash); found {
				x.duplicates = append(x.duplicates, *h)
				continue
			}
			r.index.Put(h.Hash, entryOf(h))
			r.digest.Add(h.Sum)
		}
	}
}
