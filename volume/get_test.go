package volume

import (
	"bytes"
	"testing"
)

// interruptible returns a store that calls *meanwhile, once, at the given step.
func interruptible(t *testing.T, at string, meanwhile *func()) *pair {
	opts := manual(t.TempDir())
	opts.hook = func(step string) {
		if f := *meanwhile; step == at && f != nil {
			*meanwhile = nil
			f()
		}
	}
	return newPair(t, opts)
}

func TestOnlyWhatIsStillCurrentIsCached(t *testing.T) {
	t.Parallel()
	var meanwhile func()
	p := interruptible(t, "caching", &meanwhile)
	for _, id := range []string{"kept", "replaced", "erased"} {
		p.put(0, id, []byte("old"))
	}
	p.save(t)
	if before, read := p.Cold(0, "kept"), p.Warm(0, "kept", false); !before || read != 3 || p.Cold(0, "kept") {
		t.Errorf("it was cold: %t; %d bytes were read; it is cold: %t", before, read, p.Cold(0, "kept"))
	}
	meanwhile = func() { p.put(0, "replaced", noise(1, 5000)) }
	p.Warm(0, "replaced", true)
	meanwhile = func() { p.erase(0, "erased") }
	p.Warm(0, "erased", true)
	if _, found, _ := p.Get(0, "erased"); found {
		t.Error("the erased object is back")
	}
	p.model.check(t, p.Store)
}

func TestWhatWarmReadIsNotReadAgain(t *testing.T) {
	t.Parallel()
	for name, size := range map[string]int{"a value that the cache takes": 5000, "one that is too large for it": 2 << 20} {
		t.Run(name, func(t *testing.T) {
			reads, opts, value := 0, manual(t.TempDir()), noise(1, size)
			opts.hook = func(step string) {
				if step == "located" {
					reads++
				}
			}
			p := newPair(t, opts)
			p.put(1, "a", value)
			p.save(t)
			if read := p.Warm(1, "a", false); read != 0 || !p.Cold(1, "a") {
				t.Fatalf("for a stat, %d bytes were read, and a get would read the disk: %t", read, p.Cold(1, "a"))
			}
			if h, found, err := p.Stat(1, "a"); !found || h.Size != size || reads != 1 {
				t.Fatalf("stat gave %+v, %v, after %d reads", h, err, reads)
			}
			if read := p.Warm(1, "a", true); read != size || p.Cold(1, "a") {
				t.Fatalf("for a get, %d bytes were read, and it would read the disk: %t", read, p.Cold(1, "a"))
			}
			if o, _, err := p.Get(1, "a"); !bytes.Equal(o.Value, value) || reads != 2 {
				t.Fatalf("get gave %d bytes, %v, after %d reads", len(o.Value), err, reads)
			}
		})
	}
}

func TestAReadFollowsARecordThatIsMovedUnderIt(t *testing.T) {
	t.Parallel()
	var meanwhile func()
	p := interruptible(t, "located", &meanwhile)
	halfDeadSegment(t, p)
	meanwhile = func() { p.collectAll(t) }
	if o, _, err := p.Get(1, "0"); err != nil || !bytes.Equal(o.Value, noise(0, 5000)) || meanwhile != nil {
		t.Errorf("got %d bytes, %v", len(o.Value), err)
	}
}

// The node calls these with the server's lock held, so a read that hangs must not hold them up.
func TestNothingWaitsForAReadOfTheDisk(t *testing.T) {
	t.Parallel()
	var meanwhile func()
	p := interruptible(t, "located", &meanwhile)
	p.put(0, "a", noise(1, 100))
	p.save(t)
	meanwhile = func() {
		p.put(0, "b", nil)
		_, found, unread := p.Peek(0, "a", true)
		if has, _ := p.Has(0, "b"); !found || unread < 100 || !has || p.Digest(0).Count != 2 || p.PendingBytes() == 0 {
			t.Errorf("a is found: %t, with %d bytes to read; b is found: %t", found, unread, has)
		}
		p.sync(t)
	}
	if _, found, err := p.Load(0, "a", true); !found || meanwhile != nil {
		t.Errorf("found: %t, %v", found, err)
	}
}

func TestGetAllLeavesOutWhatIsGone(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	p.put(0, "a", nil)
	p.put(0, "c", nil)
	got, err := p.GetAll(0, []string{"a", "b", "c"})
	if err != nil || len(got) != 2 || got[1].ID != "c" || !p.Cold(0, "a") {
		t.Errorf("got %v, %v", got, err)
	}
}
