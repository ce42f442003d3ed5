package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// ClientID is drawn at random by each client.
type ClientID [16]byte

// Stamp identifies an update across retries. With a zero Number nothing is remembered.
type Stamp struct {
	Client ClientID
	Number uint64        // from 1
	Done   uint64        // the client will never again send this volume a Number below this
	Era    placement.Era // as the client knew it before the first try
}

func (s Stamp) isSet() bool { return s.Number != 0 }

// stampKey is the part of a stamp that is the same in every try.
type stampKey struct {
	client ClientID
	number uint64
}

func (s Stamp) key() stampKey { return stampKey{s.Client, s.Number} }

// Ledger holds the results of a volume's committed updates, so that a retry is
// answered instead of applied again. It is replicated with the objects.
type Ledger struct {
	Horizon  placement.Era // stamps from earlier eras are refused
	Clock    time.Duration // the volume's, as of the last update
	Sessions map[ClientID]*Session
}

// Session is one client's part of a Ledger.
type Session struct {
	Era      placement.Era // the latest of its stamps
	Done     uint64
	Receipts []Receipt // none has a Number below Done
}

// Receipt is the result of one update.
type Receipt struct {
	Number uint64
	Result Result
}

// Clone returns a ledger that shares no memory with l.
func (l *Ledger) Clone() Ledger {
	c := Ledger{Horizon: l.Horizon, Clock: l.Clock, Sessions: make(map[ClientID]*Session, len(l.Sessions))}
	for id, s := range l.Sessions {
		c.Sessions[id] = &Session{Era: s.Era, Done: s.Done, Receipts: slices.Clone(s.Receipts)}
	}
	return c
}

// record notes a committed update. It edits only the update's own session,
// and removes others only when the horizon moves.
func (l *Ledger) record(u *Update) {
	l.Clock = u.Clock
	if u.Horizon > l.Horizon {
		l.Horizon = u.Horizon
		for id, s := range l.Sessions {
			if s.Era < l.Horizon {
				delete(l.Sessions, id)
			}
		}
	}
	if !u.Stamp.isSet() {
		return
	}
	s := l.Sessions[u.Stamp.Client]
	if s == nil {
		if l.Sessions == nil {
			l.Sessions = make(map[ClientID]*Session)
		}
		s = &Session{}
		l.Sessions[u.Stamp.Client] = s
	}
	s.Era = max(s.Era, u.Stamp.Era)
	if u.Stamp.Done > s.Done {
		s.Done = u.Stamp.Done
		s.Receipts = slices.DeleteFunc(s.Receipts, func(r Receipt) bool { return r.Number < s.Done })
	}
	if u.Stamp.Number >= s.Done {
		s.Receipts = append(s.Receipts, Receipt{u.Stamp.Number, u.Result})
	}
}

// lookup returns the answer to a stamp that must not be applied: its first result or, if that may have been forgotten, StatusExpired.
func (l *Ledger) lookup(stamp Stamp) (Result, bool) {
	if s := l.Sessions[stamp.Client]; s != nil {
		if stamp.Number < s.Done {
			return Result{Status: StatusExpired}, true
		}
		for _, r := range s.Receipts {
			if r.Number == stamp.Number {
				return r.Result, true
			}
		}
	}
	return Result{Status: StatusExpired}, stamp.Era < l.Horizon
}
