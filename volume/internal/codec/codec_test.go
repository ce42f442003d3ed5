package codec

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

var (
	space    = Space{Generation: 3, Volume: 17}
	place    = Place{File: 1, Offset: 2, Size: 3}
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

func FuzzWrites(f *testing.F) {
	ledger := &chain.Ledger{Horizon: 1, Clock: 2, Sessions: map[chain.ClientID]*chain.Session{client: session}}
	format[[]chain.Write]{
		sample: []chain.Write{
			{Kind: chain.WriteAppend, Volume: 17, Update: update},
			{Kind: chain.WriteCommit, Seq: 9},
			{Kind: chain.WriteStanding, Standing: standing},
			{Kind: chain.WriteRebase, Standing: standing, Seq: 4, Ledger: ledger},
			{Kind: chain.WriteObject, Object: update.Object()},
			{Kind: chain.WriteErase, Object: chain.Object{Header: chain.Header{ID: "gone"}}},
			{Kind: chain.WriteClear, Volume: placement.MaxVolumes - 1},
		},
		encode: func(writes []chain.Write) []byte { return AppendWrites(nil, writes) },
		decode: DecodeWrites,
	}.fuzz(f)
}

func FuzzHeader(f *testing.F) {
	key := space.Key(KindHeader, update.ID)
	format[chain.Object]{
		sample: update.Object(),
		encode: func(o chain.Object) []byte { return EncodeHeader(key, o) },
		decode: func(b []byte) (chain.Object, error) {
			o, err := DecodeHeader(key, b)
			return o, errors.Join(err, CheckValue(o))
		},
		seal: func(b []byte) []byte { return sealRecord(key, b) },
	}.fuzz(f)
}

func FuzzSession(f *testing.F) {
	key := space.SessionKey(client, 0)
	format[*chain.Session]{
		sample: session,
		encode: func(s *chain.Session) []byte { return EncodeSession(key, s) },
		decode: func(b []byte) (*chain.Session, error) {
			_, s, err := DecodeSession(key, b)
			return s, err
		},
		seal: func(b []byte) []byte { return sealRecord(key, b) },
	}.fuzz(f)
}

func FuzzUpdate(f *testing.F) {
	key := space.UpdateKey(update.Seq)
	format[*chain.Update]{
		sample: update,
		encode: func(u *chain.Update) []byte { return EncodeUpdate(key, u, Place{}) },
		decode: func(b []byte) (*chain.Update, error) {
			u, _, err := DecodeUpdate(key, b)
			return u, err
		},
		seal: func(b []byte) []byte { return sealRecord(key, b) },
	}.fuzz(f)
}

func FuzzPlace(f *testing.F) {
	key := space.Key(KindValue, update.ID)
	format[Place]{
		sample: place,
		encode: func(p Place) []byte { return EncodePlace(key, p) },
		decode: func(b []byte) (Place, error) { return DecodePlace(key, b) },
		seal:   func(b []byte) []byte { return sealRecord(key, b) },
	}.fuzz(f)
}

func FuzzIdentity(f *testing.F) {
	format[Identity]{
		sample: Identity{Token: 1, Salt: 2, Cluster: "cluster"},
		encode: EncodeIdentity,
		decode: DecodeIdentity,
		seal:   func(b []byte) []byte { return sealFile("identity", b) },
	}.fuzz(f)
}

func FuzzCheckpoint(f *testing.F) {
	summary := Summary{
		Generation: 4, Standing: standing, Committed: 8, Sent: 1, Horizon: 2, Clock: 3, ValueBytes: 5,
		Objects: chain.Digest{Count: 1, Sum: 2}, Notes: chain.Digest{Count: 3, Sum: 4},
	}
	format[*Checkpoint]{
		sample: &Checkpoint{Timestamp: 2, Batch: 3, Generation: 4, Volumes: map[placement.VolumeID]Summary{17: summary}, Dead: []Space{space}},
		encode: EncodeCheckpoint,
		decode: DecodeCheckpoint,
		seal:   func(b []byte) []byte { return sealFile("checkpoint", b) },
	}.fuzz(f)
}

func TestRecordBelongsToItsKey(t *testing.T) {
	record := EncodeHeader(space.Key(KindHeader, "a"), update.Object())
	for _, key := range [][]byte{space.Key(KindHeader, "b"), Space{3, 18}.Key(KindHeader, "a"), Space{4, 17}.Key(KindHeader, "a")} {
		if _, err := DecodeHeader(key, record); !errors.Is(err, chain.ErrDamaged) {
			t.Errorf("under key %q the record gave %v", key, err)
		}
	}
}

// A larger one would go to Badger's value log, which nothing collects.
func TestTheLargestRecordsAreWithinTheBound(t *testing.T) {
	parts := chain.Parts{Upload: math.MaxUint64, Bytes: -1, Size: -1}
	traits := &chain.Traits{Expires: -1, Attributes: strings.Repeat("a", chain.MaxAttributeBytes), Parts: parts}
	const most = math.MaxUint64
	longest := chain.Result{Status: 255, Version: most, Sum: math.MinInt64}
	u := &chain.Update{
		Seq: most, ID: strings.Repeat("i", placement.MaxIDBytes+1), Value: make([]byte, MaxInlineBytes), Traits: traits,
		Stamp: chain.Stamp{Number: most, Done: most, Era: most}, Result: longest, Horizon: most, Clock: -1,
	}
	long := &chain.Session{Era: most, Done: most, Receipts: slices.Repeat([]chain.Receipt{{Number: most, Result: longest}}, 500)}
	for kind, record := range map[Kind][]byte{
		KindHeader: EncodeHeader(nil, u.Object()), KindUpdate: EncodeUpdate(nil, u, Place{}), KindSession: EncodeSession(nil, SplitSession(long)[0]),
	} {
		if len(record) > MaxRecordBytes {
			t.Errorf("a record of kind %c has %d bytes, over the bound of %d", kind, len(record), MaxRecordBytes)
		}
	}
}
