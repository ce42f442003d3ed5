package sim

import (
	"maps"
	"slices"
	"strings"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// Store is a chain.Store in memory. The zero Store is empty.
type Store struct {
	replicas map[placement.VolumeID]*replica
}

type replica struct {
	state   chain.State
	objects map[string]record
	digest  chain.Digest
}

type record struct {
	chain.Object
	damaged bool
}

func (s *Store) replica(v placement.VolumeID) *replica {
	r := s.replicas[v]
	if r == nil {
		if s.replicas == nil {
			s.replicas = map[placement.VolumeID]*replica{}
		}
		r = &replica{objects: map[string]record{}}
		s.replicas[v] = r
	}
	return r
}

// Volumes implements chain.Store.
func (s *Store) Volumes() []placement.VolumeID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.replicas)), func(v placement.VolumeID) bool {
		return s.replicas[v].state.Phase == chain.PhaseNone
	})
}

// State implements chain.Store.
func (s *Store) State(v placement.VolumeID) *chain.State { return &s.replica(v).state }

// Digest implements chain.Store.
func (s *Store) Digest(v placement.VolumeID) chain.Digest { return s.replica(v).digest }

// Get implements chain.Store.
func (s *Store) Get(v placement.VolumeID, id string) (chain.Object, bool, error) {
	stored, found := s.replica(v).objects[id]
	if stored.damaged {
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
	stored, found := s.replica(v).objects[id]
	return stored.Header, found, nil
}

// Has implements chain.Store.
func (s *Store) Has(v placement.VolumeID, id string) (found, empty bool) {
	stored, found := s.replica(v).objects[id]
	return found, found && stored.Size == 0
}

// Scan implements chain.Store. Like a real one, it does not read values, and so misses their damage.
func (s *Store) Scan(v placement.VolumeID, prefix, after string, visit func(chain.Header) bool) error {
	objects := s.replica(v).objects
	for _, id := range slices.Sorted(maps.Keys(objects)) {
		if id > after && strings.HasPrefix(id, prefix) && !visit(objects[id].Header) {
			break
		}
	}
	return nil
}

// Write implements chain.Store.
func (s *Store) Write(w chain.Write) { s.apply(w) }

func (s *Store) apply(w chain.Write) (committed []*chain.Update) {
	r := s.replica(w.Volume)
	committed = r.state.Apply(w)
	for _, u := range committed {
		r.take(u)
	}
	switch w.Kind {
	case chain.WriteObject:
		r.put(w.Object)
	case chain.WriteErase:
		r.erase(w.Object.ID)
	case chain.WriteClear:
		clear(r.objects)
		r.digest = chain.Digest{}
	default:
	}
	return committed
}

func (r *replica) take(u *chain.Update) {
	switch u.Effect {
	case chain.EffectPut:
		r.put(u.Object())
	case chain.EffectAppend:
		old, o := r.objects[u.ID], u.Object()
		o.Value = slices.Concat(old.Value, o.Value)
		r.put(o)
		if old.damaged || chain.Checksum(o.Value) != o.Checksum {
			r.objects[u.ID] = record{o, true}
		}
	case chain.EffectDelete:
		r.erase(u.ID)
	default:
	}
}

func (r *replica) put(o chain.Object) {
	r.erase(o.ID)
	r.objects[o.ID] = record{Object: o}
	r.digest.Add(o.Sum())
}

func (r *replica) erase(id string) {
	if old, found := r.objects[id]; found {
		r.digest.Remove(old.Sum())
		delete(r.objects, id)
	}
}

func (s *Store) damage(v placement.VolumeID, id string) {
	if stored, found := s.replica(v).objects[id]; found {
		s.replica(v).objects[id] = record{stored.Object, true}
	}
}

func (s *Store) intact(v placement.VolumeID) bool {
	for _, stored := range s.replica(v).objects {
		if stored.damaged {
			return false
		}
	}
	return true
}

func (s *Store) clone() *Store {
	c := &Store{replicas: make(map[placement.VolumeID]*replica, len(s.replicas))}
	for v, r := range s.replicas {
		state := r.state
		state.Sent, state.Ledger = slices.Clone(state.Sent), state.Ledger.Clone()
		c.replicas[v] = &replica{state: state, objects: maps.Clone(r.objects), digest: r.digest}
	}
	return c
}
