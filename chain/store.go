package chain

import (
	"errors"
	"fmt"

	"github.com/catenastore/catena/placement"
)

// ErrDamaged is wrapped by every error that a Store returns for data that is
// missing, stale or fails its checksum. A Node takes any other failed read for
// damage too, since a copy from another member mends both.
var ErrDamaged = errors.New("stored data is damaged")

// Store holds a server's replicas. A Write shows in the other methods at once,
// and is durable once the shell has synced it. A crash keeps a prefix of all
// writes, across volumes, that includes every synced one. Calls never overlap.
//
// Shells implement it, so it will gain no method.
type Store interface {
	// Volumes lists, in order, the volumes whose phase is not PhaseNone.
	Volumes() []placement.VolumeID
	// State returns the live state of any volume: the same pointer every time, for reading only.
	State(v placement.VolumeID) *State
	// Digest covers the committed objects. It reads no disk.
	Digest(v placement.VolumeID) Digest
	// Get returns a committed object, checked against its checksum.
	Get(v placement.VolumeID, id string) (o Object, found bool, err error)
	// GetAll is Get for objects that exist, and lie close together. The IDs are in order.
	GetAll(v placement.VolumeID, ids []string) ([]Object, error)
	// Stat is Get without the value, which it does not read if it is large.
	Stat(v placement.VolumeID, id string) (h Header, found bool, err error)
	// Has reports whether a committed object exists, and whether its value is empty. It reads no disk.
	Has(v placement.VolumeID, id string) (found, empty bool)
	// Scan visits the committed objects whose ID has the prefix and is above
	// after, in byte order, until visit returns false. visit must not use the store.
	Scan(v placement.VolumeID, prefix, after string, visit func(Header) bool) error
	// Write records one change. It never waits for the disk.
	Write(w Write)
}

// Phase says how far a replica can be trusted.
type Phase uint8

// The phases. Their values are stored.
const (
	PhaseNone    Phase = iota // the server holds nothing of the volume
	PhaseWhole                // the objects are exactly those of the history up to Committed
	PhaseCopying              // a copy has begun and not ended
	PhaseLost                 // the history may lack committed updates
)

// Standing is what a replica has stored about itself: its last epoch, and how far it can be trusted.
type Standing struct {
	Epoch   placement.Epoch
	Phase   Phase
	Damaged bool
	Base    Seq // in PhaseCopying, objects up to this version may not need sending
}

// State is all of a replica but its objects.
type State struct {
	Standing
	Committed Seq
	Sent      []*Update // the updates after Committed, in order, as in the paper; they need not have left yet
	Ledger    Ledger
}

// Received returns the number of the last update in the history.
func (s *State) Received() Seq { return s.Committed + Seq(len(s.Sent)) }

// WriteKind says which fields of a Write count. The values are stored.
type WriteKind uint8

// The kinds of Write.
const (
	WriteAppend   WriteKind = iota + 1 // adds Update to Sent
	WriteCommit                        // applies Sent, up to Seq, to the objects and the ledger
	WriteStanding                      // sets Standing
	WriteRebase                        // sets Standing, Committed (Seq) and Ledger, and empties Sent
	WriteObject                        // stores Object as committed
	WriteErase                         // removes the object Object.ID
	WriteClear                         // removes every object, even unreadable ones, and zeroes the State
)

// Write is one change to a replica. The store may keep what it points to.
type Write struct {
	Kind     WriteKind
	Volume   placement.VolumeID
	Update   *Update
	Seq      Seq
	Standing Standing
	Ledger   *Ledger
	Object   Object
}

// Apply makes a write's change to the state, so that every Store agrees on it.
// It returns the updates that the write commits, whose effects the store applies.
func (s *State) Apply(w Write) []*Update {
	switch w.Kind {
	case WriteAppend:
		if w.Update.Seq != s.Received()+1 {
			panic(fmt.Sprintf("volume %d: update %d follows %d", w.Volume, w.Update.Seq, s.Received()))
		}
		s.Sent = append(s.Sent, w.Update)
	case WriteCommit:
		if w.Seq < s.Committed || w.Seq > s.Received() {
			panic(fmt.Sprintf("volume %d: commit of %d outside %d to %d", w.Volume, w.Seq, s.Committed, s.Received()))
		}
		n := w.Seq - s.Committed
		committed := s.Sent[:n:n]
		// A fresh array lets go of the committed values, and leaves earlier slices of Sent intact.
		s.Sent = append([]*Update(nil), s.Sent[n:]...)
		s.Committed = w.Seq
		for _, u := range committed {
			s.Ledger.record(u)
		}
		return committed
	case WriteStanding:
		s.Standing = w.Standing
	case WriteRebase:
		*s = State{Standing: w.Standing, Committed: w.Seq, Ledger: w.Ledger.Clone()}
	case WriteClear:
		*s = State{}
	case WriteObject, WriteErase:
	}
	return nil
}
