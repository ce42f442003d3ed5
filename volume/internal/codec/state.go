package codec

import (
	"math"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

func appendStamp(b []byte, s *chain.Stamp) []byte {
	return appendNumber(appendNumber(appendNumber(append(b, s.Client[:]...), s.Number), s.Done), s.Era)
}

// Stamp reads an update's stamp.
func (r *Reader) Stamp() chain.Stamp {
	return chain.Stamp{Client: r.client(), Number: r.Number(), Done: r.Number(), Era: placement.Era(r.Number())}
}

func (r *Reader) client() (id chain.ClientID) {
	copy(id[:], r.Take(len(id)))
	return id
}

func appendResult(b []byte, res chain.Result) []byte {
	return appendNumber(appendNumber(appendNumber(b, res.Status), res.Version), res.Sum)
}

// Result reads an update's result. Any status will do: it is only kept for the client.
func (r *Reader) Result() chain.Result {
	return chain.Result{Status: chain.Status(r.UpTo(math.MaxUint8)), Version: chain.Seq(r.Number()), Sum: int64(r.Number())}
}

func appendStanding(b []byte, s chain.Standing) []byte {
	return appendNumber(appendFlag(appendNumber(appendNumber(b, s.Epoch), s.Phase), s.Damaged), s.Base)
}

// Standing reads a replica's standing. An unknown phase would be misread, so it is refused.
func (r *Reader) Standing() chain.Standing {
	return chain.Standing{
		Epoch:   placement.Epoch(r.Number()),
		Phase:   chain.Phase(r.UpTo(int(chain.PhaseLost))),
		Damaged: r.flag(),
		Base:    chain.Seq(r.Number()),
	}
}

func appendLedger(b []byte, l *chain.Ledger) []byte {
	b = appendNumber(appendNumber(appendNumber(b, l.Horizon), l.Clock), len(l.Sessions))
	for id, s := range l.Sessions {
		b = appendNumber(appendNumber(appendNumber(append(b, id[:]...), s.Era), s.Done), len(s.Receipts))
		for _, receipt := range s.Receipts {
			b = appendResult(appendNumber(b, receipt.Number), receipt.Result)
		}
	}
	return b
}

// Ledger reads the results that a volume keeps for retries.
func (r *Reader) Ledger() *chain.Ledger {
	l := &chain.Ledger{Horizon: placement.Era(r.Number()), Clock: time.Duration(r.Number())}
	l.Sessions = make(map[chain.ClientID]*chain.Session)
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		id := r.client()
		l.Sessions[id] = r.Session()
	}
	return l
}

// Session reads one client's part of a ledger.
func (r *Reader) Session() *chain.Session {
	s := &chain.Session{Era: placement.Era(r.Number()), Done: r.Number()}
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		s.Receipts = append(s.Receipts, chain.Receipt{Number: r.Number(), Result: r.Result()})
	}
	return s
}

func appendDigest(b []byte, d chain.Digest) []byte {
	return appendWord(appendNumber(b, d.Count), d.Sum)
}

// Digest reads a count and a sum.
func (r *Reader) Digest() chain.Digest { return chain.Digest{Count: r.Number(), Sum: r.Word()} }
