package virtual

import (
	"maps"
	"slices"
	"strings"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// Store is a chain.Store in memory. The zero Store is empty.
type Store struct {
	replicas map[placement.VolumeID]*Replica
}

// Replica is what a Store holds of one volume.
type Replica struct {
	State   chain.State
	Objects map[string]Record // the committed objects, by ID
	Digest  chain.Digest      // of Objects
}

// Record is a stored object.
type Record struct {
	chain.Object
	Damaged bool // a read of its value fails
	Garbled bool // so does a read of its header alone
}

// Replica returns the live replica of a volume, which is empty if nothing was ever written to it.
func (s *Store) Replica(v placement.VolumeID) *Replica {
	r := s.replicas[v]
	if r == nil {
		if s.replicas == nil {
			s.replicas = map[placement.VolumeID]*Replica{}
		}
		r = &Replica{Objects: map[string]Record{}}
		s.replicas[v] = r
	}
	return r
}

// Volumes implements chain.Store.
func (s *Store) Volumes() []placement.VolumeID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.replicas)), func(v placement.VolumeID) bool {
		return s.replicas[v].State.Phase == chain.PhaseNone
	})
}

// State implements chain.Store.
func (s *Store) State(v placement.VolumeID) *chain.State { return &s.Replica(v).State }

// Digest implements chain.Store.
func (s *Store) Digest(v placement.VolumeID) chain.Digest { return s.Replica(v).Digest }

// Get implements chain.Store.
func (s *Store) Get(v placement.VolumeID, id string) (chain.Object, bool, error) {
	stored, found := s.Replica(v).Objects[id]
	if stored.Damaged {
		return chain.Object{}, false, chain.ErrDamaged
	}
	return stored.Object, found, nil
}

// GetAll implements chain.Store.
func (s *Store) GetAll(v placement.VolumeID, ids []string) (objects []chain.Object, err error) {
	for _, id := range ids {
		o, found, _ := s.Get(v, id)
		if !found {
			return nil, chain.ErrDamaged
		}
		objects = append(objects, o)
	}
	return objects, nil
}

// Stat implements chain.Store.
func (s *Store) Stat(v placement.VolumeID, id string) (chain.Header, bool, error) {
	stored, found := s.Replica(v).Objects[id]
	if stored.Garbled {
		return chain.Header{}, false, chain.ErrDamaged
	}
	return stored.Header, found, nil
}

// Has implements chain.Store.
func (s *Store) Has(v placement.VolumeID, id string) (found, empty bool) {
	stored, found := s.Replica(v).Objects[id]
	return found, found && stored.Size == 0
}

// Scan implements chain.Store. Like a real one, it does not read values, and so misses their damage.
func (s *Store) Scan(v placement.VolumeID, prefix, after string, visit func(chain.Header) bool) error {
	objects := s.Replica(v).Objects
	for _, id := range slices.Sorted(maps.Keys(objects)) {
		if id > after && strings.HasPrefix(id, prefix) && !visit(objects[id].Header) {
			break
		}
	}
	return nil
}

// Write implements chain.Store.
func (s *Store) Write(w chain.Write) { s.Apply(w) }

// Apply is Write, and returns the updates that the write commits.
func (s *Store) Apply(w chain.Write) (committed []*chain.Update) {
	r := s.Replica(w.Volume)
	committed = r.State.Apply(w)
	for _, u := range committed {
		r.Commit(u)
	}
	switch w.Kind {
	case chain.WriteObject:
		r.put(w.Object)
	case chain.WriteErase:
		r.erase(w.Object.ID)
	case chain.WriteClear:
		clear(r.Objects)
		r.Digest = chain.Digest{}
	default:
	}
	return committed
}

// Commit gives an update its effect on the objects. An append that does not fit the old value leaves the object damaged.
func (r *Replica) Commit(u *chain.Update) {
	switch u.Effect {
	case chain.EffectPut:
		r.put(u.Object())
	case chain.EffectAppend:
		old, o := r.Objects[u.ID], u.Object()
		o.Value = slices.Concat(old.Value, o.Value)
		r.put(o)
		if old.Damaged || chain.Checksum(o.Value) != o.Checksum {
			r.Objects[u.ID] = Record{Object: o, Damaged: true}
		}
	case chain.EffectDelete:
		r.erase(u.ID)
	default:
	}
}

func (r *Replica) put(o chain.Object) {
	r.erase(o.ID)
	r.Objects[o.ID] = Record{Object: o}
	r.Digest.Add(o.Sum())
}

func (r *Replica) erase(id string) {
	if old, found := r.Objects[id]; found {
		r.Digest.Remove(old.Sum())
		delete(r.Objects, id)
	}
}

// Damage makes an object unreadable until it is replaced. It does nothing if there is no such object.
func (s *Store) Damage(v placement.VolumeID, id string) {
	if stored, found := s.Replica(v).Objects[id]; found {
		s.Replica(v).Objects[id] = Record{Object: stored.Object, Damaged: true, Garbled: stored.Garbled}
	}
}

// Garble is Damage that reaches the header too.
func (s *Store) Garble(v placement.VolumeID, id string) {
	if stored, found := s.Replica(v).Objects[id]; found {
		s.Replica(v).Objects[id] = Record{Object: stored.Object, Damaged: true, Garbled: true}
	}
}

// Undamaged reports whether every object of a volume can be read.
func (s *Store) Undamaged(v placement.VolumeID) bool {
	for _, stored := range s.Replica(v).Objects {
		if stored.Damaged {
			return false
		}
	}
	return true
}

// Clone returns a copy that later writes to s do not change.
func (s *Store) Clone() *Store {
	c := &Store{replicas: make(map[placement.VolumeID]*Replica, len(s.replicas))}
	for v, r := range s.replicas {
		state := r.State
		state.Sent, state.Ledger = slices.Clone(state.Sent), state.Ledger.Clone()
		c.replicas[v] = &Replica{State: state, Objects: maps.Clone(r.Objects), Digest: r.Digest}
	}
	return c
}
