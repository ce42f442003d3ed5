package codec

import (
	"math"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// WriteCoalesce is the store's own kind of write. Its Object is a record that takes
// the place of several which appends have left, and changes nothing else.
const WriteCoalesce chain.WriteKind = 64

// RecordOf returns the record that ends a write, if it has one.
func RecordOf(w *chain.Write) (record chain.Object, has bool) {
	if w.Kind == chain.WriteAppend {
		return w.Update.Object(), true
	}
	return w.Object, w.Kind == chain.WriteObject || w.Kind == WriteCoalesce
}

// AppendWrite encodes a write up to its record, which must follow if it has one.
func AppendWrite(b []byte, w *chain.Write) []byte {
	b = appendNumber(appendNumber(b, w.Kind), w.Volume)
	switch w.Kind {
	case chain.WriteAppend:
		return appendEnvelope(b, w.Update)
	case chain.WriteCommit:
		return appendNumber(b, w.Seq)
	case chain.WriteStanding:
		return appendStanding(b, w.Standing)
	case chain.WriteRebase:
		return appendLedger(appendNumber(appendStanding(b, w.Standing), w.Seq), w.Ledger)
	case chain.WriteErase:
		return appendBytes(b, w.Object.ID)
	default:
		return b
	}
}

// DecodeWrites visits the writes of a batch, each with the span of its record in b.
func DecodeWrites(b []byte, visit func(w *chain.Write, offset, length int) error) error {
	var w chain.Write
	for r := (Reader{Rest: b}); len(r.Rest) > 0; {
		w = chain.Write{Kind: chain.WriteKind(r.UpTo(math.MaxUint8)), Volume: r.Volume()}
		switch w.Kind {
		case chain.WriteAppend:
			w.Update = r.envelope()
		case chain.WriteCommit:
			w.Seq = chain.Seq(r.Number())
		case chain.WriteStanding:
			w.Standing = r.Standing()
		case chain.WriteRebase:
			w.Standing, w.Seq, w.Ledger = r.Standing(), chain.Seq(r.Number()), r.Ledger()
		case chain.WriteErase:
			w.Object.ID = r.Text()
		case chain.WriteObject, WriteCoalesce, chain.WriteClear:
		default:
			r.Fail()
		}
		offset := len(b) - len(r.Rest)
		switch w.Kind {
		case chain.WriteAppend:
			Fill(w.Update, r.record(""))
		case chain.WriteObject, WriteCoalesce:
			w.Object = r.record("")
		default:
		}
		if r.Bad {
			return ErrMalformed
		}
		if err := visit(&w, offset, len(b)-len(r.Rest)-offset); err != nil {
			return err
		}
	}
	return nil
}

// appendEnvelope encodes what an update has beyond its record. The collector leaves that behind.
func appendEnvelope(b []byte, u *chain.Update) []byte {
	if b = appendNumber(b, u.Effect); u.Effect == chain.EffectAppend {
		b = appendWord(b, u.Checksum) // the record has that of the whole value
	}
	return appendNumber(appendNumber(appendResult(appendStamp(b, &u.Stamp), u.Result), u.Horizon), u.Clock)
}

// envelope refuses an unknown effect, which would be misread.
func (r *Reader) envelope() *chain.Update {
	u := &chain.Update{Effect: chain.Effect(r.UpTo(int(chain.EffectAppend)))}
	if u.Effect == chain.EffectAppend {
		u.Checksum = r.Word()
	}
	u.Stamp, u.Result, u.Horizon, u.Clock = r.Stamp(), r.Result(), placement.Era(r.Number()), time.Duration(r.Number())
	return u
}

// Fill completes an update from its record.
func Fill(u *chain.Update, record chain.Object) {
	u.Seq, u.ID, u.Value, u.Modified, u.Traits, u.HashState = record.Version, record.ID, record.Value, record.Modified, record.Traits, record.HashState
	if u.Effect == chain.EffectAppend {
		u.Offset = Start(&record)
	} else {
		u.Checksum = record.Checksum
	}
}

// Follows reports whether State.Apply accepts a write.
func Follows(state *chain.State, w *chain.Write) bool {
	if w.Kind == chain.WriteAppend {
		return w.Update.Seq == state.Received()+1
	}
	return w.Kind != chain.WriteCommit || state.Committed <= w.Seq && w.Seq <= state.Received()
}
