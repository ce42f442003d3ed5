package chain

import (
	"maps"
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// fakeStore holds volume 0 in memory.
type fakeStore struct {
	state   State
	objects map[string]Object
}

func (s *fakeStore) Volumes() []placement.VolumeID   { return nil }
func (s *fakeStore) State(placement.VolumeID) *State { return &s.state }

func (s *fakeStore) Digest(placement.VolumeID) (d Digest) {
	for _, o := range s.objects {
		d.Add(o.Sum())
	}
	return d
}

func (s *fakeStore) Get(_ placement.VolumeID, id string) (Object, bool, error) {
	o, found := s.objects[id]
	return o, found, nil
}

func (s *fakeStore) Stat(_ placement.VolumeID, id string) (Header, bool, error) {
	o, found := s.objects[id]
	return o.Header, found, nil
}

func (s *fakeStore) Scan(_ placement.VolumeID, prefix, after string, visit func(Header) bool) error {
	for _, id := range slices.Sorted(maps.Keys(s.objects)) {
		if id > after && strings.HasPrefix(id, prefix) && !visit(s.objects[id].Header) {
			break
		}
	}
	return nil
}

func (s *fakeStore) Write(w Write) {
	for _, u := range s.state.Apply(w) {
		switch u.Effect {
		case EffectPut:
			s.objects[u.ID] = u.Object()
		case EffectDelete:
			delete(s.objects, u.ID)
		default:
		}
	}
	switch w.Kind {
	case WriteObject:
		s.objects[w.Object.ID] = w.Object
	case WriteErase:
		delete(s.objects, w.Object.ID)
	case WriteClear:
		clear(s.objects)
	default:
	}
}

func (s *fakeStore) Empty(_ placement.VolumeID, id string) bool {
	o, found := s.objects[id]
	return found && o.Size == 0
}

func (s *fakeStore) GetAll(_ placement.VolumeID, ids []string) (objects []Object, _ error) {
	for _, id := range ids {
		objects = append(objects, s.objects[id])
	}
	return objects, nil
}
