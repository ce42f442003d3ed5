package volume

import (
	"maps"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
)

// shadow is a volume as of the last batch that a checkpoint has taken. The live
// state runs ahead of the log, so checkpoints follow the synced writes on a copy.
type shadow struct {
	state chain.State
	touch

	// The notes in Badger: its records of sessions and of Sent.
	notes    chain.Digest
	sessions map[chain.ClientID][]uint64 // to the sums of its records
	updates  map[chain.Seq]savedUpdate

	unsaved *delta
}

type savedUpdate struct {
	update *chain.Update
	place  codec.Place
	sum    uint64
}

// delta is what a checkpoint has to write for one volume.
type delta struct {
	objects     map[string]change
	orphans     []string
	sessions    map[chain.ClientID]struct{}
	allSessions bool
	bytes       int64 // an estimate of its memory
}

func newDelta() *delta {
	return &delta{objects: make(map[string]change), sessions: make(map[chain.ClientID]struct{})}
}

func (v *shadow) apply(w chain.Write) {
	if w.Kind == chain.WriteClear {
		*v = shadow{unsaved: newDelta()}
		return
	}
	d, horizon := v.unsaved, v.state.Ledger.Horizon
	committed := v.state.Apply(w)
	d.allSessions = d.allSessions || w.Kind == chain.WriteRebase || v.state.Ledger.Horizon != horizon
	for _, u := range committed {
		if u.Stamp.Number != 0 {
			d.sessions[u.Stamp.Client] = struct{}{}
		}
	}
	forEffects(w, committed, d.put)
}

// save writes the volume's changes, and returns its entry for the checkpoint file.
func (v *shadow) save(w *recorder) codec.Summary {
	v.saveObjects(w)
	v.saveSessions(w)
	v.saveSent(w)
	return codec.Summary{
		Generation: v.space.Generation,
		Standing:   v.state.Standing,
		Committed:  v.state.Committed,
		Sent:       uint32(len(v.state.Sent)),
		Horizon:    v.state.Ledger.Horizon,
		Clock:      v.state.Ledger.Clock,
		Objects:    v.digest,
		ValueBytes: v.footprint.values,
		Notes:      v.notes,
	}
}

func (v *shadow) saveObjects(w *recorder) {
	objects := v.unsaved.objects
	for _, id := range v.unsaved.orphans {
		if c := objects[id]; c.erased || codec.Inline(c.Size) {
			w.Delete(v.space.Key(codec.KindValue, id))
		}
	}
	// Badger's memtable takes keys faster in order.
	for _, id := range slices.Sorted(maps.Keys(objects)) {
		c, key := objects[id], v.space.Key(codec.KindHeader, id)
		if c.erased {
			w.Delete(key)
			continue
		}
		w.Set(key, codec.EncodeHeader(key, c.Object))
		if !codec.Inline(c.Size) {
			w.setValue(v.space.Key(codec.KindValue, id), c.Value)
		}
	}
}

func (v *shadow) saveSessions(w *recorder) {
	changed, live := v.unsaved.sessions, v.state.Ledger.Sessions
	if v.unsaved.allSessions {
		for id := range v.sessions {
			changed[id] = struct{}{}
		}
		for id := range live {
			changed[id] = struct{}{}
		}
	}
	for id := range changed {
		saved, parts := v.sessions[id], codec.SplitSession(live[id])
		delete(v.sessions, id)
		for i, sum := range saved {
			if v.notes.Remove(sum); i >= len(parts) {
				w.Delete(v.space.SessionKey(id, i))
			}
		}
		for i, part := range parts {
			key := v.space.SessionKey(id, i)
			record := codec.EncodeSession(key, part)
			w.Set(key, record)
			v.noteSession(id, record)
		}
	}
}

func (v *shadow) saveSent(w *recorder) {
	state := &v.state
	for seq, saved := range v.updates {
		if seq <= state.Committed || seq > state.Received() {
			w.Delete(v.space.UpdateKey(seq))
		} else if state.Sent[seq-state.Committed-1] == saved.update {
			continue
		}
		v.notes.Remove(saved.sum)
		delete(v.updates, seq)
	}
	for _, u := range state.Sent {
		if _, saved := v.updates[u.Seq]; !saved {
			key, place := v.space.UpdateKey(u.Seq), w.place(u.Value)
			record := codec.EncodeUpdate(key, u, place)
			w.Set(key, record)
			v.noteUpdate(u, place, record)
		}
	}
}

func (v *shadow) noteSession(id chain.ClientID, record []byte) {
	if v.sessions == nil {
		v.sessions = make(map[chain.ClientID][]uint64)
	}
	v.sessions[id] = append(v.sessions[id], codec.RecordSum(record))
	v.notes.Add(codec.RecordSum(record))
}

func (v *shadow) noteUpdate(u *chain.Update, place codec.Place, record []byte) {
	if v.updates == nil {
		v.updates = make(map[chain.Seq]savedUpdate)
	}
	v.updates[u.Seq] = savedUpdate{u, place, codec.RecordSum(record)}
	v.notes.Add(codec.RecordSum(record))
}
