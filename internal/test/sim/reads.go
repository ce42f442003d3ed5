package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// cachedDisk is a chain.Disk on which any object may be out of memory at any time.
type cachedDisk struct {
	*disk
	world *world
}

func (d cachedDisk) Load(v placement.VolumeID, key string, value bool) (chain.Object, bool, error) {
	if value {
		return d.Get(v, key)
	}
	stored, found := d.Replica(v).Objects[key]
	if stored.Garbled {
		return chain.Object{}, false, chain.ErrDamaged
	}
	return chain.Object{Header: stored.Header, HashState: stored.HashState}, found, nil
}

func (d cachedDisk) Peek(v placement.VolumeID, key string, value bool) (o chain.Object, found bool, unread int) {
	o, found, err := d.Load(v, key, value)
	if err != nil || found && d.world.chance(d.world.misses) {
		return chain.Object{}, true, 1 + o.Size
	}
	return o, found, 0
}

func (d cachedDisk) GetAll(v placement.VolumeID, keys []string) ([]chain.Object, error) {
	return d.disk.GetAll(v, slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		found, _ := d.Has(v, key)
		return !found
	}))
}

func (d cachedDisk) List(volumes placement.VolumeSet, prefix, after string, visit func(chain.Header) (string, bool)) error {
	var headers []chain.Header
	for v := range volumes.Except(nil) {
		_ = d.Scan(v, prefix, after, func(h chain.Header) bool { // it cannot fail
			headers = append(headers, h)
			return true
		})
	}
	slices.SortFunc(headers, func(a, b chain.Header) int { return strings.Compare(a.ID, b.ID) })
	skip, more := "", true
	for i := 0; i < len(headers) && more; i++ {
		if skip == "" || !strings.HasPrefix(headers[i].ID, skip) {
			skip, more = visit(headers[i])
		}
	}
	return nil
}

// read runs a read some time from now, and finishes it later still. Now and then it outlasts a change of the map.
func (s *server) read(r chain.Read) {
	w := s.world
	delay := func() time.Duration {
		if w.chance(w.slowReads) {
			s.slowReadUntil = w.Now() + time.Second
			return w.upTo(time.Second)
		}
		return w.upTo(w.syncTime / 2)
	}
	s.after(delay(), func() {
		r.Run()
		s.after(delay(), func() {
			s.node.Finish(r, s.now())
			s.flush()
		})
	})
}
