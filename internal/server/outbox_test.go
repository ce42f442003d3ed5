package server

import (
	"slices"
	"testing"

	"github.com/catenastore/catena/chain"
)

func TestAnOutboxKeepsOrderInBoundedBatches(t *testing.T) {
	o := newOutbox[chain.Message]()
	for seq := range chain.Seq(7) {
		if accepted := o.put(&chain.Message{Seq: seq}, batchBytes/2, 2*batchBytes); accepted != (seq < 5) {
			t.Errorf("message %d: accepted is %v", seq, accepted)
		}
	}
	var batch []chain.Message
	for _, want := range [][]chain.Seq{{0, 1}, {2, 3}, {4}} {
		if len(o.filled) == 0 {
			t.Fatalf("nothing wakes the sender for %v", want)
		}
		<-o.filled
		batch = o.take(batch)
		if !slices.EqualFunc(batch, want, func(m chain.Message, seq chain.Seq) bool { return m.Seq == seq }) {
			t.Errorf("got %v, want %v", batch, want)
		}
	}
	if o.queued() != 0 {
		t.Errorf("%d bytes are left", o.queued())
	}
}
