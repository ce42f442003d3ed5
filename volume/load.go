package volume

import (
	"bytes"
	"errors"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

// loader reads one volume back from Badger.
type loader struct {
	summary codec.Summary
	replica *replica
	shadow  *shadow

	unreadable [][]byte // keys
	damaged    bool
	sentLost   bool // Sent has stand-ins, which let the log replay
}

func (l *loader) load(s *Store, timestamp uint64) error {
	r, v, want := l.replica, l.shadow, l.summary
	v.state = chain.State{Standing: want.Standing, Committed: want.Committed, Ledger: chain.Ledger{Horizon: want.Horizon, Clock: want.Clock}}
	v.state.Sent = make([]*chain.Update, want.Sent)
	if want.Objects.Count > 0 {
		r.index.Reserve(int(want.Objects.Count))
	}
	err := s.db.Walk(kv.Range{Timestamp: timestamp, Prefix: r.space.Prefix()}, func(c *kv.Cursor) error {
		for c.Valid() {
			kind, _ := codec.SplitKey(c.Key())
			if kind == codec.KindValue { // left to reads and audits
				c.Seek(r.space.Key(kind+1, ""))
				continue
			}
			if !l.add(kind, c.Key(), c.Record()) {
				l.unreadable = append(l.unreadable, bytes.Clone(c.Key()))
			}
			c.Next()
		}
		return nil
	})
	if errors.Is(err, kv.ErrPanicked) {
		return beyondRepair(err) // a compaction would meet the same, and end the process
	} else if err != nil {
		return err
	}
	for i, u := range v.state.Sent {
		if u != nil && v.updates[u.Seq].place != (codec.Place{}) {
			if u.Value, err = s.values.Read(v.updates[u.Seq].place); err != nil && !errors.Is(err, chain.ErrDamaged) {
				return err
			} else if err != nil || chain.Checksum(u.Value) != u.Checksum {
				u = nil
			}
		}
		if u == nil {
			v.state.Sent[i], l.sentLost = &chain.Update{Seq: want.Committed + chain.Seq(i+1)}, true
		}
	}
	l.damaged = l.sentLost || len(l.unreadable) > 0 || r.digest != want.Objects || v.notes != want.Notes
	v.touch = touch{r.space, r.digest, r.footprint}
	r.state = v.state
	r.state.Sent, r.state.Ledger = slices.Clone(v.state.Sent), v.state.Ledger.Clone()
	return nil
}

// add takes in one record, and reports whether it was valid.
func (l *loader) add(kind codec.Kind, key, record []byte) bool {
	state := &l.shadow.state
	switch kind {
	case codec.KindHeader:
		o, err := codec.DecodeHeader(key, record)
		if err == nil {
			l.replica.track(change{Object: o})
		}
		return err == nil
	case codec.KindSession:
		id, session, err := codec.DecodeSession(key, record)
		if err != nil {
			return false
		}
		if state.Ledger.Sessions == nil {
			state.Ledger.Sessions = make(map[chain.ClientID]*chain.Session)
		}
		if first := state.Ledger.Sessions[id]; first != nil {
			first.Receipts = append(first.Receipts, session.Receipts...)
		} else {
			state.Ledger.Sessions[id] = session
		}
		l.shadow.noteSession(id, record)
		return true
	case codec.KindUpdate:
		u, place, err := codec.DecodeUpdate(key, record)
		if seq, _ := codec.UpdateSeq(key); err == nil && (u.Seq != seq || seq <= state.Committed || seq > state.Received()) {
			return false
		}
		if err == nil {
			state.Sent[u.Seq-state.Committed-1] = u
			l.shadow.noteUpdate(u, place, record)
		}
		return err == nil
	default:
		return false
	}
}
