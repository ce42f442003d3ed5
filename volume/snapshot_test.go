package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

func readAll(p *Snapshot) error { return p.Each(func(chain.Object) error { return nil }) }

func TestSnapshotWaitsForItsPoint(t *testing.T) {
	p := newPair(t, manual(t.TempDir()))
	p.whole(0)
	p.write(chain.Write{Kind: chain.WriteStanding, Volume: 1, Standing: chain.Standing{Epoch: 7, Phase: chain.PhaseCopying}})
	p.save(t)
	p.write(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Seq: 1, Clock: time.Hour}})
	p.write(chain.Write{Kind: chain.WriteAppend, Update: &chain.Update{Seq: 2}})
	p.write(chain.Write{Kind: chain.WriteCommit, Seq: 1})
	p.sync(t)

	// Nothing but the snapshot asks for this checkpoint.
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
		if !errors.Is(err, errNotSaved) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestSnapshotOutlastsTheCollector(t *testing.T) {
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
		for i := range count {
			p.put(0, fmt.Sprintf("%02d", i), nil)
		}
		p.put(0, "late", nil)
		p.save(t)
		if _, err := p.collect(whenIdle); !errors.Is(err, errSnapshotOpen) {
			t.Errorf("the collector was not kept from its files: %v", err)
		}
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
	p.collectTo(t, 0)
}

func TestSnapshotReportsDamage(t *testing.T) {
	for name, edit := range map[string]func(*kv.Writer, codec.Space){
		"a missing object": func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindHeader, "small50")) },
		"a missing value":  func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindValue, "large")) },
		"a wrong value":    func(w *kv.Writer, s codec.Space) { w.Set(s.Key(codec.KindValue, "large"), noise(1, 5000)) },
		"a stale object": func(w *kv.Writer, s codec.Space) {
			key := s.Key(codec.KindHeader, "small50")
			w.Set(key, codec.EncodeHeader(key, object("small50", 1, nil)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := twoVolumes(t)
			tamper(t, p, edit)
			must(t, p.Snapshot(t.Context(), 0, 7, 1, readAll))
			wantDamaged(t, "snapshot", p.Snapshot(t.Context(), 1, 7, 1, readAll))
		})
	}
}
