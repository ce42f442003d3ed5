package volume

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// Get implements chain.Store.
func (s *Store) Get(v placement.VolumeID, id string) (chain.Object, bool, error) {
	return s.peekOrLoad(v, id, true)
}

// Stat implements chain.Store.
func (s *Store) Stat(v placement.VolumeID, id string) (chain.Header, bool, error) {
	o, found, err := s.peekOrLoad(v, id, false)
	return o.Header, found, err
}

func (s *Store) peekOrLoad(v placement.VolumeID, id string, value bool) (chain.Object, bool, error) {
	if o, found, unread := s.Peek(v, id, value); unread == 0 {
		return o, found, nil
	}
	return s.Load(v, id, value)
}

// Peek implements chain.Disk.
func (s *Store) Peek(v placement.VolumeID, id string, value bool) (o chain.Object, found bool, unread int) {
	hash := s.hash(id)
	s.reads.Add(1)
	s.mu.Lock()
	defer s.mu.Unlock()
	ref := objectRef{s.replicas[v], hash}
	now, found := ref.current()
	if now.Cached {
		if cached := s.cache.get(ref, id, value); cached != nil {
			if o = *cached; !value {
				o.Value = nil
			}
			return o, true, 0
		}
	}
	return chain.Object{}, found, now.bytes(value)
}

// Load implements chain.Disk. It reads the disk even if the cache has the object.
func (s *Store) Load(v placement.VolumeID, id string, value bool) (chain.Object, bool, error) {
	return s.load(v, id, value, func(bytes int64) bool { return s.cache.wants(bytes, s.segments.liveBytes) })
}

// load caches what it reads if admit, which runs under mu, agrees.
func (s *Store) load(v placement.VolumeID, id string, value bool, admit func(bytes int64) bool) (chain.Object, bool, error) {
	ref, admitted := objectRef{hash: s.hash(id)}, false
	var sum uint64
	o, found, err := s.fetch(func() (version, bool) {
		ref.replica = s.replicas[v]
		now, found := ref.current()
		sum, admitted = now.Sum, found && admit(int64(now.bytes(value)))
		return now, found
	}, id, value)
	if found && o.ID != id {
		err = codec.ErrChecksum
	}
	if err != nil {
		return chain.Object{}, false, objectError(v, id, err)
	}
	if found && admitted {
		s.opts.hook("caching")
		s.mu.Lock()
		defer s.mu.Unlock()
		if now, found := ref.current(); found && now.Sum == sum {
			s.cache.add(ref, &o)
		}
	}
	return o, found, nil
}

// Has implements chain.Store.
func (s *Store) Has(v placement.VolumeID, id string) (found, empty bool) {
	hash := s.hash(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replicas[v]
	if r == nil {
		return false, false
	}
	e, found := r.index.Get(hash)
	return found, e.Empty
}

// Cold reports whether a Get would read the disk.
func (s *Store) Cold(v placement.VolumeID, id string) bool {
	_, _, unread := s.Peek(v, id, true)
	return unread > 0
}

// Warm reads an object into the cache, so that the Get or Stat that follows need not wait. It skips
// a large value unless that is wanted, returns the bytes of value that it read, and leaves errors for Get to find.
func (s *Store) Warm(v placement.VolumeID, id string, value bool) int {
	const smallBytes = 2 << 10
	_, _, unread := s.Peek(v, id, true)
	if value = value || unread <= smallBytes; !value {
		_, _, unread = s.Peek(v, id, false)
	}
	if unread == 0 {
		return 0
	}
	o, _, _ := s.load(v, id, value, func(int64) bool { return true })
	return len(o.Value)
}
