package volume

import (
	"fmt"
	"slices"
	"testing"

	"github.com/catenastore/catena/chain"
)

func segmentBytes(s *Store) (bytes int64) {
	s.catalog.mu.Lock()
	defer s.catalog.mu.Unlock()
	for _, u := range s.catalog.segments.all {
		bytes += u.bytes()
	}
	return bytes
}

// collectTo expects the segments to hold about this many bytes once the garbage is gone.
func (p *pair) collectTo(t *testing.T, bytes int64) {
	t.Helper()
	if p.collectAll(t); segmentBytes(p.Store) < bytes || segmentBytes(p.Store) > bytes+1000 {
		t.Fatalf("%d bytes are left, want about %d", segmentBytes(p.Store), bytes)
	}
	p.model.check(t, p.Store)
}

// halfDeadSegment leaves one segment that holds two live values and two dead ones.
func halfDeadSegment(t *testing.T, p *pair) {
	p.whole(1)
	for i := range 4 {
		p.put(1, fmt.Sprint(i), noise(i, 5000))
	}
	p.erase(1, "2")
	p.put(1, "3", nil)
	p.save(t)
}

func TestAMoveDoesNotUndoALaterWrite(t *testing.T) {
	t.Parallel()
	for name, saved := range map[string]bool{"that is only logged": false, "whose checkpoint has removed the segment": true} {
		t.Run(name, func(t *testing.T) {
			var meanwhile func()
			p := interruptible(t, "packed", &meanwhile)
			halfDeadSegment(t, p)
			meanwhile = func() {
				p.put(1, "0", noise(9, 6000))
				p.erase(1, "1")
				p.erase(1, "3")
				if p.sync(t); saved {
					p.save(t)
				}
			}
			p.collectTo(t, 6000)
			p.reopen(t)
			p.model.check(t, p.Store)
		})
	}
}

func TestASegmentStaysWhileSentNeedsIt(t *testing.T) {
	t.Parallel()
	p, value := newPair(t, manual(t.TempDir())), noise(7, 5000)
	p.write(chain.Write{Kind: chain.WriteAppend, Volume: 1, Update: &chain.Update{
		Seq: 1, Effect: chain.EffectPut, ID: "sent", Value: value, Checksum: chain.Checksum(value),
	}})
	halfDeadSegment(t, p)
	p.collectTo(t, 25_000)
	p.reopen(t)
	p.model.check(t, p.Store)

	p.write(chain.Write{Kind: chain.WriteCommit, Volume: 1, Seq: 1})
	p.save(t)
	p.collectTo(t, 15_000)
}

func TestDamageMovesWithItsRecordAndNoFurther(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	halfDeadSegment(t, p)
	flip(t, p.opts.Dir, noise(0, 5000))
	p.collectAll(t)
	p.reopen(t)
	_, _, err := p.Get(1, "0")
	wantDamaged(t, "get", err)
	p.erase(1, "0")
	p.save(t)
	p.collectTo(t, 5000)
}

func TestTheSmallSegmentsOfALightLoadArePacked(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	for i := range 3 * maxSmallSegments {
		p.put(0, fmt.Sprint(i), noise(i, 5000))
		p.save(t)
		must(t, p.collector.collect(func() urgency { return whenBusy }))
	}
	if p.save(t); len(p.catalog.segments.all) > maxSmallSegments+2 {
		t.Errorf("there are %d segments", len(p.catalog.segments.all))
	}
	p.model.check(t, p.Store)
}

func TestTheCollectorLeavesSegmentsThatAreMuchFullerThanTheEmptiest(t *testing.T) {
	var segments []*segmentUse
	for _, live := range []int64{450, 10, 900, 90, 130} {
		segments = append(segments, &segmentUse{frameBytes: 1000, liveBytes: live})
	}
	var chosen []int64
	for _, u := range asEmptyAsTheFirst(emptiest(segments, 1000)) {
		chosen = append(chosen, u.liveBytes)
	}
	if want := []int64{10, 90}; !slices.Equal(chosen, want) {
		t.Errorf("it chose those with %v live bytes, want %v", chosen, want)
	}
}
