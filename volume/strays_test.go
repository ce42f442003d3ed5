package volume

import (
	"math"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
)

func TestRecordsThatComeBackDoNoHarmAndAreRemoved(t *testing.T) {
	p := newPair(t, manual(t.TempDir()))
	p.whole(1)
	large := noise(1, 5000)
	p.put(1, "kept", large)
	for seq := range chain.Seq(2) {
		u := &chain.Update{Seq: seq + 1, Effect: chain.EffectPut, ID: "sent", Value: large, Checksum: chain.Checksum(large)}
		p.write(chain.Write{Kind: chain.WriteAppend, Volume: 1, Update: u})
	}
	p.write(chain.Write{Kind: chain.WriteCommit, Volume: 1, Seq: 1})
	p.save(t)

	space := p.spaceOf(1)
	w := p.db.NewWriter(p.saver.latest().Timestamp, p.needRoom)
	w.Set(space.UpdateKey(1), codec.EncodeUpdate(space.UpdateKey(1), &chain.Update{Seq: 1}))
	w.Set(space.Key(codec.KindValue, "deleted"), large)
	w.Set(codec.Space{Generation: space.Generation, Volume: 2}.Key(codec.KindValue, "cleared"), large)
	must(t, w.Finish())
	p.reopen(t)
	p.model.check(t, p.Store)

	for _, want := range []int{3, 0} {
		if strays, err := p.findStrays(); err != nil || len(strays) != want {
			t.Fatalf("found %d strays, want %d: %v", len(strays), want, err)
		}
		must(t, p.removeStrays())
	}
	p.reopen(t)
	p.model.check(t, p.Store)
}

func TestALongSessionStaysOutOfTheValueLog(t *testing.T) {
	session := &chain.Session{Era: math.MaxUint64, Done: math.MaxUint64}
	for i := range uint64(500) {
		session.Receipts = append(session.Receipts, chain.Receipt{
			Number: math.MaxUint64 - i, Result: chain.Result{Status: 255, Version: math.MaxUint64, Number: math.MinInt64},
		})
	}
	for _, part := range codec.SplitSession(session) {
		if size := len(codec.EncodeSession(nil, part)); size >= codec.MaxHeaderRecordBytes {
			t.Fatalf("a part takes %d bytes", size)
		}
	}
	p := newPair(t, manual(t.TempDir()))
	for _, receipts := range []int{500, 60, 0} {
		session.Receipts = session.Receipts[:receipts]
		ledger := &chain.Ledger{Sessions: map[chain.ClientID]*chain.Session{{1}: session}}
		p.write(chain.Write{Kind: chain.WriteRebase, Volume: 1, Standing: chain.Standing{Phase: chain.PhaseWhole}, Ledger: ledger})
		p.save(t)
		p.reopen(t)
		p.model.check(t, p.Store)
	}
}
