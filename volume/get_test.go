package volume

import (
	"bytes"
	"testing"

	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

func TestWarmCachesOnlyWhatIsStillCurrent(t *testing.T) {
	opts, meanwhile := manual(t.TempDir()), func() {}
	opts.hook = func(step string) {
		if step == "warming" {
			meanwhile()
		}
	}
	p := newPair(t, opts)
	for _, id := range []string{"kept", "replaced", "erased"} {
		p.put(0, id, []byte("old"))
	}
	p.save(t)
	p.reopen(t)

	if before, read := p.Cold(0, "kept"), p.Warm(0, "kept", false); !before || read != 3 || p.Cold(0, "kept") {
		t.Errorf("it was cold: %t; %d bytes were read; it is cold: %t", before, read, p.Cold(0, "kept"))
	}
	// Both leave the overlay for Badger alone, so only the index knows of them.
	meanwhile = func() { p.put(0, "replaced", noise(1, 5000)); p.save(t) }
	p.Warm(0, "replaced", true)
	meanwhile = func() { p.erase(0, "erased"); p.save(t) }
	p.Warm(0, "erased", true)
	p.model.check(t, p.Store)
}

func TestWhatWarmReadIsNotReadAgain(t *testing.T) {
	for name, size := range map[string]int{"a value that the cache takes": 5000, "one that is too large for it": 1 << 20} {
		t.Run(name, func(t *testing.T) {
			p, value := newPair(t, manual(t.TempDir())), noise(1, size)
			p.put(1, "a", value)
			p.save(t)

			if read := p.Warm(1, "a", false); read != 0 || !p.Cold(1, "a") {
				t.Fatalf("for a stat, %d bytes were read, and a get would read the disk: %t", read, p.Cold(1, "a"))
			}
			tamper(t, p, func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindHeader, "a")) })
			if h, found, err := p.Stat(1, "a"); !found || h.Size != size {
				t.Fatalf("stat gave %+v, %v", h, err)
			}

			if read := p.Warm(1, "a", true); read != size || p.Cold(1, "a") {
				t.Fatalf("for a get, %d bytes were read, and it would read the disk: %t", read, p.Cold(1, "a"))
			}
			tamper(t, p, func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindValue, "a")) })
			if o, _, err := p.Get(1, "a"); !bytes.Equal(o.Value, value) {
				t.Fatalf("get gave %d bytes, %v", len(o.Value), err)
			}
			if kept := !p.Cold(1, "a"); kept != (int64(size) < p.cache.limit/8) {
				t.Errorf("after the get, it is in memory: %t", kept)
			}
		})
	}
}
