package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
)

func readAll(p *Snapshot) error { return p.Each(func(chain.Object) error { return nil }) }

func TestSnapshotWaitsForItsPoint(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	p.whole(0)
	p.write(chain.Write{Kind: chain.WriteStanding, Volume: 1, Standing: chain.Standing{Epoch: 7, Phase: chain.PhaseCopying}})
	p.save(t)
	p.write(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Seq: 1, Clock: time.Hour}})
	p.write(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Seq: 2}})
	p.write(chain.Write{Kind: chain.WriteCommit, Seq: 1})
	p.sync(t)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	must(t, p.Snapshot(ctx, 0, 7, 1, func(s *Snapshot) error {
		if s.Committed != 1 || s.Clock != time.Hour {
			return fmt.Errorf("the snapshot is of update %d, at %v", s.Committed, s.Clock)
		}
		return nil
	}))
	cancel()
	for name, err := range map[string]error{
		"an uncommitted update": p.Snapshot(ctx, 0, 7, 2, readAll),
		"a later epoch":         p.Snapshot(ctx, 0, 8, 1, readAll),
		"a half-made copy":      p.Snapshot(ctx, 1, 7, 0, readAll),
		"no replica":            p.Snapshot(ctx, 2, 0, 0, readAll),
	} {
		if !errors.Is(err, errNotReached) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestSnapshotOutlastsTheCollector(t *testing.T) {
	t.Parallel()
	const count, size = 12, 256 << 10
	p := newPair(t, manual(t.TempDir()))
	p.whole(0)
	for i := range count {
		p.put(0, fmt.Sprintf("%02d", i), noise(i, size))
		p.put(1, fmt.Sprint(i), noise(i, 3*size)) // garbage in the same files
		p.save(t)
	}
	for i := range count {
		p.erase(1, fmt.Sprint(i))
	}
	p.save(t)
	seen := 0
	must(t, p.Snapshot(t.Context(), 0, 7, 0, func(s *Snapshot) error {
		p.collectAll(t) // which moves them all
		for i := range count - 2 {
			p.put(0, fmt.Sprintf("%02d", i), nil)
		}
		p.erase(0, "00")
		p.extend(0, fmt.Sprint(count-1), []byte("more"))
		p.put(0, "late", nil)
		p.save(t)
		p.collectAll(t)
		return s.Each(func(o chain.Object) error {
			if o.ID != fmt.Sprintf("%02d", seen) || !bytes.Equal(o.Value, noise(seen, size)) {
				return fmt.Errorf("object %d is %q, with %d bytes", seen, o.ID, len(o.Value))
			}
			seen++
			return nil
		})
	}))
	if seen != count {
		t.Fatalf("saw %d objects, want %d", seen, count)
	}
	p.collectAll(t)
	if held := segmentBytes(p.Store); held > 3*size {
		t.Errorf("after the snapshot, the segments still take %d bytes", held)
	}
}

func TestSnapshotReportsDamage(t *testing.T) {
	t.Parallel()
	for _, id := range []string{"small50", "large"} {
		p := twoVolumes(t)
		flip(t, p.opts.Dir, p.model[1].objects[id].Value)
		must(t, p.Snapshot(t.Context(), 0, 7, 1, readAll))
		wantDamaged(t, "snapshot", p.Snapshot(t.Context(), 1, 7, 1, readAll))
	}
}

func TestSnapshotOfAReplicaThatIsClearedFails(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	err := p.Snapshot(t.Context(), 1, 7, 1, func(s *Snapshot) error {
		p.erase(1, "small50")
		p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
		p.put(1, "large", nil)
		return readAll(s)
	})
	if !errors.Is(err, errCleared) {
		t.Errorf("got %v", err)
	}
	p.model.check(t, p.Store)
}
