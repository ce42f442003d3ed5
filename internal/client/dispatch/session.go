package dispatch

import (
	"sync"
	"sync/atomic"

	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/placement"
)

// session is what lets a server tell a retry from a new update.
type session struct {
	id        [16]byte
	latestEra atomic.Uint64

	mu      sync.Mutex
	numbers retry.Numbers
}

func (s *session) open(v placement.VolumeID) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.numbers.Open(v)
}

func (s *session) close(v placement.VolumeID, number uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.numbers.Close(v, number)
}

func (s *session) done(v placement.VolumeID) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.numbers.Done(v)
}

func (s *session) era() placement.Era { return placement.Era(s.latestEra.Load()) }

// observe takes the era from servers as well as from the map, which may be old while the masters are out of reach.
func (s *session) observe(era placement.Era) {
	for {
		known := s.latestEra.Load()
		if uint64(era) <= known || s.latestEra.CompareAndSwap(known, uint64(era)) {
			return
		}
	}
}
