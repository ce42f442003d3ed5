package codec

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

var (
	place    = Place{Segment: 1, Offset: 2, Length: 3, Ordinal: 4}
	client   = chain.ClientID{1, 2, 3}
	result   = chain.Result{Status: chain.StatusOK, Version: 9, Sum: -4}
	standing = chain.Standing{Epoch: 5, Phase: chain.PhaseCopying, Damaged: true, Base: 6}
	session  = &chain.Session{Era: 2, Done: 7, Receipts: []chain.Receipt{{Number: 8, Result: result}}}
	update   = &chain.Update{
		Seq: 9, Effect: chain.EffectPut, ID: "id\xff", Value: []byte("value"), Checksum: chain.Checksum([]byte("value")),
		Stamp: chain.Stamp{Client: client, Number: 8, Done: 7, Era: 2}, Result: result, Horizon: 1,
		Modified: -10, Clock: 11, Traits: &chain.Traits{Expires: 12, Attributes: "a", Parts: chain.Parts{Upload: 13, Bytes: 14, Size: 15, Checksum: 16}},
	}
)

// format pairs an encoder with its decoder. If seal is set, it gives fields a
// valid checksum, so that the fuzzer gets past that.
type format[T any] struct {
	sample T
	encode func(T) []byte
	decode func([]byte) (T, error)
	seal   func([]byte) []byte
}

func (c format[T]) fuzz(f *testing.F) {
	encoded := c.encode(c.sample)
	if got, err := c.decode(encoded); err != nil || !reflect.DeepEqual(got, c.sample) {
		f.Fatalf("decoded %+v, %v, want %+v", got, err, c.sample)
	}
	for at := range encoded {
		flipped := bytes.Clone(encoded)
		flipped[at] ^= 1
		if got, err := c.decode(flipped); c.seal != nil && err == nil && !reflect.DeepEqual(got, c.sample) {
			f.Fatalf("a flip at %d went unnoticed", at)
		}
		f.Add(encoded[:at])
	}
	f.Add(encoded)
	f.Fuzz(func(t *testing.T, b []byte) {
		c.check(t, b)
		if c.seal != nil && len(b) >= 8 {
			c.check(t, c.seal(bytes.Clone(b)))
		}
	})
}

func (c format[T]) check(t *testing.T, b []byte) {
	first, err := c.decode(b)
	if err != nil {
		if !errors.Is(err, chain.ErrDamaged) {
			t.Fatalf("%v is not marked as damage", err)
		}
		return
	}
	if second, err := c.decode(c.encode(first)); err != nil || !reflect.DeepEqual(first, second) {
		t.Fatalf("%+v came back as %+v, %v", first, second, err)
	}
}

var (
	ledger   = &chain.Ledger{Horizon: 1, Clock: 2, Sessions: map[chain.ClientID]*chain.Session{client: session}}
	appended = &chain.Update{Seq: 10, Effect: chain.EffectAppend, ID: "id", Value: []byte("end"), Checksum: 5, Offset: 7, HashState: "state"}
	writes   = []chain.Write{
		{Kind: chain.WriteAppend, Volume: 17, Update: update},
		{Kind: chain.WriteAppend, Update: appended},
		{Kind: chain.WriteCommit, Seq: 9},
		{Kind: chain.WriteStanding, Standing: standing},
		{Kind: chain.WriteRebase, Standing: standing, Seq: 4, Ledger: ledger},
		{Kind: chain.WriteObject, Object: update.Object()},
		{Kind: WriteCoalesce, Object: appended.Object()},
		{Kind: chain.WriteErase, Object: chain.Object{Header: chain.Header{ID: "gone"}}},
		{Kind: chain.WriteClear, Volume: placement.MaxVolumes - 1},
	}
	hints = []Hint{
		{Place: Place{Segment: 7, Offset: 42, Length: 300}, Volume: 300, Hash: 1, Sum: 2, Empty: true},
		{Place: Place{Segment: 7, Offset: 400, Length: 20, Ordinal: 1}, Hash: 3, Sum: 4, Start: 5},
	}
	savedVolume = &Volume{
		ID: 17, Generation: 3, Digest: chain.Digest{Count: 6, Sum: 7}, Pieces: 2, Records: []Hint{{Place: place, Sum: 8}},
		State: chain.State{Standing: standing, Committed: 8, Ledger: *ledger, Sent: []*chain.Update{{Effect: chain.EffectPut, Stamp: update.Stamp, Result: result}}},
	}
	checkpoint = &Checkpoint{
		Batch: 2, Log: 3, Generation: 4, Volumes: [][]byte{[]byte("volume")}, Ordered: true,
		Segments: []Segment{{Number: 1, Packed: true, FrameBytes: 5, FooterBytes: 6, Live: []byte{7}}},
		Runs:     [][]Table{{{Number: 8, Bytes: 9, Trailer: 10}}},
	}
)

func encodeRecord(b []byte, o chain.Object) []byte { return append(AppendHead(b, &o), o.Value...) }

func encodeWrites(writes []chain.Write) (b []byte) {
	for _, w := range writes {
		b = AppendWrite(b, &w)
		if record, has := RecordOf(&w); has {
			b = encodeRecord(b, record)
		}
	}
	return b
}

func decodeWrites(b []byte) (writes []chain.Write, err error) {
	err = DecodeWrites(b, func(w *chain.Write, _, _ int) error {
		writes = append(writes, *w)
		return nil
	})
	return writes, err
}

func encodeHints(hints []Hint) []byte {
	var f Footer
	for _, h := range hints {
		f.Add(&h)
	}
	return f.Encode(7)
}

func sealed(name string) func([]byte) []byte {
	return func(b []byte) []byte { return sealFile(name, b) }
}

func FuzzWrites(f *testing.F) {
	format[[]chain.Write]{sample: writes, encode: encodeWrites, decode: decodeWrites}.fuzz(f)
}

func FuzzRecord(f *testing.F) {
	o := update.Object()
	format[chain.Object]{
		sample: o,
		encode: func(o chain.Object) []byte { return encodeRecord(nil, o) },
		decode: func(b []byte) (chain.Object, error) {
			got, err := DecodeRecord(b, "", o.Sum())
			return got, errors.Join(err, CheckValue(&got))
		},
		seal: bytes.Clone,
	}.fuzz(f)
}

func FuzzFooter(f *testing.F) {
	format[[]Hint]{
		sample: hints,
		encode: encodeHints,
		decode: func(b []byte) (hints []Hint, err error) {
			err = DecodeFooter(b, 7, func(h *Hint) { hints = append(hints, *h) })
			return hints, err
		},
		seal: func(b []byte) []byte { return (&Footer{encoded: b}).Encode(7) },
	}.fuzz(f)
}

func FuzzVolume(f *testing.F) {
	format[*Volume]{sample: savedVolume, encode: EncodeVolume, decode: DecodeVolume}.fuzz(f)
}

func FuzzIdentity(f *testing.F) {
	format[Identity]{
		sample: Identity{Token: 1, Salt: 2, Cluster: "cluster"},
		encode: EncodeIdentity,
		decode: DecodeIdentity,
		seal:   sealed("identity"),
	}.fuzz(f)
}

func FuzzCheckpoint(f *testing.F) {
	format[*Checkpoint]{sample: checkpoint, encode: EncodeCheckpoint, decode: DecodeCheckpoint, seal: sealed(checkpointName)}.fuzz(f)
}

func TestAWriteGivesTheSpanOfItsRecord(t *testing.T) {
	encoded := encodeWrites(writes)
	err := DecodeWrites(encoded, func(w *chain.Write, offset, length int) error {
		record, has := RecordOf(w)
		if got := encoded[offset:][:length]; has && !bytes.Equal(got, encodeRecord(nil, record)) || !has && length > 0 {
			t.Errorf("a write of kind %d has the record %q", w.Kind, got)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheLargestHeadIsWithinTheBound(t *testing.T) {
	parts := chain.Parts{Upload: math.MaxUint64, Bytes: -1, Size: -1}
	o := chain.Object{
		Header: chain.Header{
			ID: strings.Repeat("i", placement.MaxIDBytes+1), Version: math.MaxUint64, Size: placement.MaxValueBytes,
			Traits: &chain.Traits{Expires: -1, Attributes: strings.Repeat("a", chain.MaxAttributeBytes), Parts: parts},
		},
		Value: make([]byte, placement.MaxValueBytes), HashState: strings.Repeat("s", chain.MaxHashStateBytes),
	}
	got, err := DecodeHead(encodeRecord(nil, o)[:MaxHeadBytes], "", o.Sum())
	if err != nil || got.HashState != o.HashState {
		t.Errorf("the first %d bytes do not hold the head: %v", MaxHeadBytes, err)
	}
}
