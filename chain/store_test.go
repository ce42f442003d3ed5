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
	damaged string // the key of a header that cannot be read
	rotten  string // the key of a value that cannot be read

	mayRead   bool // a node must not read a Disk itself
	readBytes int
}

// coldDisk has nothing in memory.
type coldDisk struct{ plainStore }

func (d coldDisk) Peek(v placement.VolumeID, key string, _ bool) (Object, bool, int) {
	if found, _ := d.Has(v, key); found {
		return Object{}, true, 1
	}
	return Object{}, false, 0
}

func (d coldDisk) Load(v placement.VolumeID, key string, value bool) (Object, bool, error) {
	o, found, err := d.plainStore.Load(v, key, value)
	o.HashState = d.Store.(*fakeStore).objects[key].HashState
	return o, found, err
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
	if s.unreadable(id) || id == s.rotten {
		return Object{}, false, ErrDamaged
	}
	o, found := s.objects[id]
	s.readBytes += len(o.Value)
	return o, found, nil
}

func (s *fakeStore) Stat(_ placement.VolumeID, id string) (Header, bool, error) {
	if s.unreadable(id) {
		return Header{}, false, ErrDamaged
	}
	o, found := s.objects[id]
	return o.Header, found, nil
}

func (s *fakeStore) Scan(_ placement.VolumeID, prefix, after string, visit func(Header) bool) error {
	for _, id := range slices.Sorted(maps.Keys(s.objects)) {
		switch {
		case id <= after || !strings.HasPrefix(id, prefix):
		case s.unreadable(id):
			return ErrDamaged
		case !visit(s.objects[id].Header):
			return nil
		}
	}
	return nil
}

func (s *fakeStore) Write(w Write) {
	for _, u := range s.state.Apply(w) {
		switch u.Effect {
		case EffectPut:
			s.objects[u.ID] = u.Object()
		case EffectAppend:
			o := u.Object()
			o.Value = slices.Concat(s.objects[u.ID].Value, o.Value)
			s.objects[u.ID] = o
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

func (s *fakeStore) Has(_ placement.VolumeID, id string) (bool, bool) {
	o, found := s.objects[id]
	return found, found && o.Size == 0
}

func (s *fakeStore) GetAll(_ placement.VolumeID, ids []string) (objects []Object, _ error) {
	for _, id := range ids {
		if o, found := s.objects[id]; found && !s.unreadable(id) {
			objects = append(objects, o)
		}
	}
	return objects, nil
}

func (s *fakeStore) unreadable(id string) bool {
	if !s.mayRead {
		panic("the node waits for the disk")
	}
	_, found := s.objects[id]
	return found && id == s.damaged
}
