package volume

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

func (p *pair) collectTo(t *testing.T, bytes int64) {
	t.Helper()
	if complete, err := p.collect(whenFull); err != nil || !complete || p.values.Bytes() != bytes {
		t.Fatalf("%d bytes of values are left, want %d; complete: %t, %v", p.values.Bytes(), bytes, complete, err)
	}
}

// halfDead returns a store with no cache, and one file that holds two live values and two dead ones.
func halfDead(t *testing.T, hook func(step string)) *pair {
	opts := manual(t.TempDir())
	opts.MemoryBytes, opts.hook = 1, hook
	p := newPair(t, opts)
	p.whole(1)
	for i := range 4 {
		p.put(1, fmt.Sprint(i), noise(i, 5000))
	}
	p.save(t)
	p.erase(1, "2")
	p.put(1, "3", nil)
	p.save(t)
	return p
}

func TestAReadFollowsAValueThatIsMovedUnderIt(t *testing.T) {
	meanwhile := func() {}
	p := halfDead(t, func(step string) {
		if step == "placed" {
			meanwhile()
		}
	})
	meanwhile = func() {
		meanwhile = func() {}
		p.collectTo(t, 10_000)
	}
	if read := p.Warm(1, "0", true); read != 5000 {
		t.Errorf("%d bytes were read", read)
	}
	p.model.check(t, p.Store)
}

func TestAMoveDoesNotUndoALaterWrite(t *testing.T) {
	for name, saved := range map[string]bool{"in the same checkpoint": false, "in an earlier one": true} {
		t.Run(name, func(t *testing.T) {
			p := halfDead(t, nil)
			c, err := p.beginCensus(true)
			must(t, err)
			must(t, c.count())
			moves, _, err := c.plan()
			must(t, err)
			p.put(1, "0", noise(9, 6000))
			p.erase(1, "1")
			if p.sync(t); saved {
				p.save(t)
			}
			must(t, p.evacuate(0, moves[0], 0))
			p.reopen(t)
			p.model.check(t, p.Store)
			p.collectTo(t, 6000)
		})
	}
}

func TestAFileStaysWhileSentOrAHiddenRecordMayNeedIt(t *testing.T) {
	p := halfDead(t, nil)
	value := noise(7, 5000)
	p.write(chain.Write{Kind: chain.WriteAppend, Volume: 1, Update: &chain.Update{Seq: 1, Value: value, Checksum: chain.Checksum(value)}})
	p.save(t)
	p.collectTo(t, 25_000)
	p.reopen(t)
	p.model.check(t, p.Store)

	p.write(chain.Write{Kind: chain.WriteCommit, Volume: 1, Seq: 1})
	p.save(t)
	tamper(t, p, func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindValue, "0")) })
	_, err := p.collect(whenFull)
	wantDamaged(t, "collect", err)
	p.erase(1, "0")
	p.save(t)
	p.collectTo(t, 5000)
}

func TestADamagedValueInSentLosesItsVolume(t *testing.T) {
	p, value := newPair(t, manual(t.TempDir())), noise(7, 5000)
	p.whole(1)
	p.write(chain.Write{Kind: chain.WriteAppend, Volume: 1, Update: &chain.Update{Seq: 1, Value: value, Checksum: chain.Checksum(value)}})
	p.save(t)
	flip(t, filepath.Join(p.opts.Dir, valuesDir, "*"), value)
	p.reopen(t)
	wantLost(t, p.Store, 1)
}
