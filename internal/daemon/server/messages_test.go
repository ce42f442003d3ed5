package server

import (
	"reflect"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
)

func everyField() chain.Message {
	result := chain.Result{Status: chain.StatusOverflow, Version: 1, Sum: -2}
	traits := &chain.Traits{Expires: 28, Attributes: "\xfe", Parts: chain.Parts{Upload: 29, Bytes: 30, Size: 31, Checksum: 32, Layout: chain.LayoutMultipart}}
	return chain.Message{
		Kind: 8, Flags: 64, From: 1, To: 2, Volume: 3, Epoch: 4, Committed: 5, Seq: 6, Round: 7,
		Updates: []*chain.Update{{
			Seq: 8, Effect: chain.EffectPut, ID: "\xff", Value: []byte("v"), Checksum: 9, Result: result, Horizon: 10,
			Stamp: chain.Stamp{Client: chain.ClientID{11}, Number: 12, Done: 13, Era: 14}, Modified: 33, Clock: 34, Traits: traits,
			Offset: 37, HashState: "\xfd",
		}},
		Copy: &chain.Transfer{
			Ledger: chain.Ledger{Horizon: 15, Clock: 35, Sessions: map[chain.ClientID]*chain.Session{
				{16}: {Era: 17, Done: 18, Receipts: []chain.Receipt{{Number: 19, Result: result}}},
				{20}: {Era: 21},
			}},
			Digest: chain.Digest{Count: 22, Sum: 23}, After: "a", Base: 24, Last: "\x00", Kept: []chain.Seq{25},
			Objects: []chain.Object{{Header: chain.Header{ID: "o", Version: 26, Size: 1, Checksum: 27, Modified: 36, Traits: traits}, Value: []byte("w"), HashState: "\xfc"}},
		},
	}
}

func encode(t testing.TB, m chain.Message) []byte {
	var f framer
	f.fill([]chain.Message{everyField(), everyField()})
	f.empty()
	f.fill([]chain.Message{m})
	data, err := f.Messages[0].MarshalVT()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func decode(data []byte) (chain.Message, error) {
	var p peerpb.Message
	err := p.UnmarshalVT(data)
	return toMessage(&p, 1, 2), err
}

func TestAMessageCrossesTheWireWhole(t *testing.T) {
	if got, err := decode(encode(t, everyField())); err != nil || !reflect.DeepEqual(got, everyField()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(encode(f, everyField()))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := decode(data)
		if err != nil {
			return
		}
		if second, err := decode(encode(t, first)); err != nil || second.Bytes() != first.Bytes() || second.Seq != first.Seq {
			t.Errorf("%+v came back as %+v, %v", first, second, err)
		}
	})
}
