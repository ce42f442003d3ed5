package volume

import (
	"math/rand/v2"

	"github.com/catenastore/catena/volume/internal/segment"
)

// ProbeRead reads a random block of some segment from the device, past the page cache, so that the caller
// can time the device. It reports false if there was nothing to read, or the read failed.
func (s *Store) ProbeRead() bool {
	file, offset := s.catalog.randomPlace()
	return file != nil && file.ProbeRead(offset) == nil
}

func (c *catalog) randomPlace() (*segment.File, uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, u := range c.segments.all { // a map's order is random enough
		if u.Exists() && u.frameBytes > 0 {
			return u.File, rand.N(u.frameBytes)
		}
	}
	return nil, 0
}
