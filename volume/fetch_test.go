package volume

import (
	"testing"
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
