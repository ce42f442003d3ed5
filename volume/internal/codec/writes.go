package codec

import (
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// A higher effect or phase would be misread, so it is refused. A status is only kept for the client.
const (
	lastEffect = chain.EffectCheck
	lastPhase  = chain.PhaseLost
)

// AppendWrites encodes a batch as the payload of a log entry.
func AppendWrites(b []byte, writes []chain.Write) []byte {
	for i := range writes {
		w := &writes[i]
		b = appendNumber(appendNumber(b, w.Kind), w.Volume)
		switch w.Kind {
		case chain.WriteAppend:
			b = appendUpdate(b, w.Update)
		case chain.WriteCommit:
			b = appendNumber(b, w.Seq)
		case chain.WriteStanding:
			b = appendStanding(b, w.Standing)
		case chain.WriteRebase:
			b = appendLedger(appendNumber(appendStanding(b, w.Standing), w.Seq), w.Ledger)
		case chain.WriteObject:
			b = appendHeader(appendBytes(b, w.Object.ID), w.Object.Header)
			b = appendBytes(b, w.Object.Value)
		case chain.WriteErase:
			b = appendBytes(b, w.Object.ID)
		case chain.WriteClear:
		}
	}
	return b
}

// DecodeWrites undoes AppendWrites.
func DecodeWrites(b []byte) ([]chain.Write, error) {
	r := reader{rest: b}
	var writes []chain.Write
	for len(r.rest) > 0 {
		w := chain.Write{Kind: chain.WriteKind(r.small()), Volume: r.volume()}
		switch w.Kind {
		case chain.WriteAppend:
			w.Update = r.update()
		case chain.WriteCommit:
			w.Seq = chain.Seq(r.number())
		case chain.WriteStanding:
			w.Standing = r.standing()
		case chain.WriteRebase:
			w.Standing, w.Seq, w.Ledger = r.standing(), chain.Seq(r.number()), r.ledger()
		case chain.WriteObject:
			w.Object = chain.Object{Header: r.header(r.text()), Value: r.bytes()}
		case chain.WriteErase:
			w.Object.ID = r.text()
		case chain.WriteClear:
		default:
			r.fail()
		}
		writes = append(writes, w)
	}
	return writes, r.end()
}

func appendUpdate(b []byte, u *chain.Update) []byte {
	b = appendNumber(appendNumber(b, u.Seq), u.Effect)
	b = appendWord(appendBytes(appendBytes(b, u.ID), u.Value), u.Checksum)
	b = appendTraits(appendWord(b, uint64(u.Modified)), u.Traits)
	b = append(b, u.Stamp.Client[:]...)
	b = appendNumber(appendNumber(appendNumber(b, u.Stamp.Number), u.Stamp.Done), u.Stamp.Era)
	return appendNumber(appendNumber(appendResult(b, u.Result), u.Horizon), u.Clock)
}

func (r *reader) update() *chain.Update {
	return &chain.Update{
		Seq:      chain.Seq(r.number()),
		Effect:   chain.Effect(r.upTo(int(lastEffect))),
		ID:       r.text(),
		Value:    r.bytes(),
		Checksum: r.word(),
		Modified: int64(r.word()),
		Traits:   r.traits(),
		Stamp:    chain.Stamp{Client: r.client(), Number: r.number(), Done: r.number(), Era: placement.Era(r.number())},
		Result:   r.result(),
		Horizon:  placement.Era(r.number()),
		Clock:    time.Duration(r.number()),
	}
}

func appendResult(b []byte, res chain.Result) []byte {
	return appendNumber(appendNumber(appendNumber(b, res.Status), res.Version), res.Sum)
}

func (r *reader) result() chain.Result {
	return chain.Result{Status: chain.Status(r.small()), Version: chain.Seq(r.number()), Sum: int64(r.number())}
}

func appendStanding(b []byte, s chain.Standing) []byte {
	return appendNumber(appendFlag(appendNumber(appendNumber(b, s.Epoch), s.Phase), s.Damaged), s.Base)
}

func (r *reader) standing() chain.Standing {
	return chain.Standing{
		Epoch:   placement.Epoch(r.number()),
		Phase:   chain.Phase(r.upTo(int(lastPhase))),
		Damaged: r.flag(),
		Base:    chain.Seq(r.number()),
	}
}

func appendHeader(b []byte, h chain.Header) []byte {
	b = appendWord(appendNumber(appendNumber(b, h.Version), h.Size), h.Checksum)
	return appendTraits(appendWord(b, uint64(h.Modified)), h.Traits)
}

func (r *reader) header(id string) chain.Header {
	return chain.Header{
		ID: id, Version: chain.Seq(r.number()), Size: r.upTo(placement.MaxValueBytes), Checksum: r.word(),
		Modified: int64(r.word()), Traits: r.traits(),
	}
}

func appendTraits(b []byte, t *chain.Traits) []byte {
	if b = appendFlag(b, t != nil); t == nil {
		return b
	}
	b = appendBytes(appendNumber(b, t.Expires), t.Attributes)
	return appendWord(appendNumber(appendNumber(appendNumber(b, t.Parts.Upload), t.Parts.Bytes), t.Parts.Size), t.Parts.Checksum)
}

func (r *reader) traits() *chain.Traits {
	if !r.flag() {
		return nil
	}
	return &chain.Traits{
		Expires:    time.Duration(r.number()),
		Attributes: r.text(),
		Parts:      chain.Parts{Upload: chain.Seq(r.number()), Bytes: int(r.number()), Size: int64(r.number()), Checksum: r.word()},
	}
}

func appendLedger(b []byte, l *chain.Ledger) []byte {
	b = appendNumber(appendNumber(appendNumber(b, l.Horizon), l.Clock), len(l.Sessions))
	for id, s := range l.Sessions {
		b = appendSession(append(b, id[:]...), s)
	}
	return b
}

func (r *reader) ledger() *chain.Ledger {
	l := &chain.Ledger{Horizon: placement.Era(r.number()), Clock: time.Duration(r.number())}
	l.Sessions = make(map[chain.ClientID]*chain.Session)
	for n := r.count(); n > 0 && !r.bad; n-- {
		id := r.client()
		l.Sessions[id] = r.session()
	}
	return l
}

func appendSession(b []byte, s *chain.Session) []byte {
	b = appendNumber(appendNumber(appendNumber(b, s.Era), s.Done), len(s.Receipts))
	for _, receipt := range s.Receipts {
		b = appendResult(appendNumber(b, receipt.Number), receipt.Result)
	}
	return b
}

func (r *reader) session() *chain.Session {
	s := &chain.Session{Era: placement.Era(r.number()), Done: r.number()}
	for n := r.count(); n > 0 && !r.bad; n-- {
		s.Receipts = append(s.Receipts, chain.Receipt{Number: r.number(), Result: r.result()})
	}
	return s
}
