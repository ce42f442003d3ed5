package sim

import (
	"time"

	"github.com/catenastore/catena/chain"
)

// errandLimit is shorter than the longest faults, so that some errands fail.
const errandLimit = 1500 * time.Millisecond

// runErrand sends a head's request with a client in the server's own process, which pauses and dies with it.
func (s *server) runErrand(e chain.Errand) {
	if s.errands == nil {
		s.errands = s.world.clientIn(s.process, s.node.Map().Clone())
		s.errands.era = s.node.Map().Era
		s.errands.speedup = pick[time.Duration](s.world.random, 1, 4)
	}
	s.errands.start(e.Request, errandLimit, func(r callResult) {
		status := chain.StatusBusy
		if r.answered {
			status = r.Result.Status
		}
		s.after(0, func() { // a call may fail at once, within the flush that began it
			s.node.FinishErrand(e, status, s.now())
			s.flush()
		})
	})
}
