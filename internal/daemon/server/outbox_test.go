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

func TestTheRepliesOfATurnWakeTheSenderOnce(t *testing.T) {
	c := &caller{replies: newOutbox[chain.Reply](), inTurn: true}
	expect := func(woken bool, when string) {
		t.Helper()
		if got := len(c.replies.filled) > 0; got != woken {
			t.Fatalf("%s, the sender's waking is %t", when, got)
		} else if got {
			<-c.replies.filled
		}
	}
	c.answer(&chain.Reply{})
	expect(false, "during the turn")
	c.inTurn = false
	c.answer(&chain.Reply{})
	expect(true, "after a reply from the disk")
	c.replies.wake()
	expect(false, "while it is still awake")
	if batch := c.replies.take(nil); len(batch) != 2 {
		t.Fatalf("the batch has %d replies", len(batch))
	}
	c.replies.wake()
	expect(false, "with nothing to send")
	c.answer(&chain.Reply{})
	expect(true, "after the next reply")
}
