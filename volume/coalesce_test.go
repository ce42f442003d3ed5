package volume

import (
	"fmt"
	"testing"

	"github.com/catenastore/catena/chain"
)

func TestAnAppendWritesWhatItAdds(t *testing.T) {
	t.Parallel()
	const appends = 2000
	p := newPair(t, manual(t.TempDir()))
	p.put(0, "log", noise(1, 1<<20))
	p.save(t)
	ref, written := objectRef{p.catalog.replicas[0], p.catalog.hash("log")}, 0
	for i := range appends {
		p.extend(0, "log", noise(i, i%3))
		p.coalescer.coalesce(ref)
		if now, _ := ref.current(); len(now.pieces) > maxPieces {
			t.Fatalf("after %d appends the object is in %d pieces", i, len(now.pieces))
		}
		if p.writes = nil; i%100 == 99 {
			written += p.PendingBytes()
			p.sync(t)
		}
	}
	if written > 300*appends {
		t.Errorf("%d appends of a byte or so wrote %d bytes", appends, written)
	}
	p.model.check(t, p.Store)
	p.crash(t, nil)
	p.model.check(t, p.Store)
	p.collectAll(t)
	p.reopen(t)
	p.model.check(t, p.Store)
}

func TestCoalescingDoesNotUndoALaterWrite(t *testing.T) {
	t.Parallel()
	for name, write := range map[string]func(*pair){
		"an append": func(p *pair) { p.extend(0, "log", []byte("late")) },
		"a put":     func(p *pair) { p.put(0, "log", []byte("new")) },
		"a delete":  func(p *pair) { p.erase(0, "log") },
		"a clear":   func(p *pair) { p.write(chain.Write{Kind: chain.WriteClear}) },
		"a move":    func(p *pair) { p.collectAll(t) },
	} {
		for _, first := range []int{1, 5000} { // the first piece is coalesced too, or is not
			t.Run(fmt.Sprint(name, first), func(t *testing.T) {
				var meanwhile func()
				p := interruptible(t, "coalescing", &meanwhile)
				p.put(0, "log", noise(1, first))
				for i := range maxPieces {
					p.extend(0, "log", noise(i, 10))
				}
				p.save(t)
				meanwhile = func() { write(p) }
				if p.coalescer.coalesce(objectRef{p.catalog.replicas[0], p.catalog.hash("log")}); meanwhile != nil {
					t.Fatal("nothing was coalesced")
				}
				p.sync(t)
				p.model.check(t, p.Store)
				p.crash(t, nil)
				p.model.check(t, p.Store)
				p.reopen(t)
				p.model.check(t, p.Store)
			})
		}
	}
}
