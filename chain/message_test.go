package chain

import "testing"

func TestMessageString(t *testing.T) {
	for want, m := range map[string]Message{
		"s1 -> s2 append volume 3 epoch 4 committed 5, 1 after 6 in-sync": {
			Kind: kindAppend, Flags: flagInSync, Volume: 3, Epoch: 4, Committed: 5, Seq: 6, Updates: []*Update{{}},
		},
		`s1 -> s2 chunk, after "a" base 7 final`: {Kind: kindChunk, Flags: flagFinal, Copy: &Transfer{After: "a", Base: 7}},
		"s1 -> s2 fetch":                         {Kind: kindFetch},
		"s1 -> s2 pressure full busy":            {Kind: kindPressure, Flags: flagFull | flagBusy},
		"s1 -> s2 kind 12":                       {Kind: 12},
	} {
		if m.From, m.To = 1, 2; m.String() != want {
			t.Errorf("got %q, want %q", m.String(), want)
		}
	}
}

func TestASuccessorStoresOnlyAnIntactUpdate(t *testing.T) {
	for _, test := range []struct {
		update Update
		stored Seq
	}{
		{Update{Effect: EffectPut, Value: []byte("v"), Checksum: Checksum([]byte("v"))}, 1},
		{Update{Effect: EffectPut, Value: []byte("w"), Checksum: Checksum([]byte("v"))}, 0},
		{Update{Effect: EffectCheck + 1}, 0}, // the store could not open it again
	} {
		tail := newRig(t, 2, DefaultLimits()).nodes[1]
		test.update.Seq, test.update.ID = 1, "id"
		tail.Receive(&Message{Kind: kindAppend, From: 1, To: 2, Epoch: 1, Updates: []*Update{&test.update}}, 0)
		if got := tail.store.State(0).Received(); got != test.stored {
			t.Errorf("%+v: the tail holds %d updates, want %d", test.update, got, test.stored)
		}
	}
}

func TestReceiptsCountTowardsAMessagesSize(t *testing.T) {
	ledger := Ledger{Sessions: map[ClientID]*Session{{1}: {Receipts: make([]Receipt, 1000)}}}
	if got := (&Message{Copy: &Transfer{Ledger: ledger}}).Bytes(); got < 24_000 {
		t.Errorf("1,000 receipts count as %d bytes", got)
	}
}
