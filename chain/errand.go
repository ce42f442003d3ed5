package chain

import "time"

// maxErrands may be under way at once, give or take one batch.
const maxErrands = 1024

// Errand is a request that a head has for another volume. The shell sends it as a client
// would, with retries for some seconds, and then passes the Errand to [Node.FinishErrand].
type Errand struct {
	Request Request
	done    func(Status)
}

// FinishErrand takes the status that an errand ended with, which is StatusBusy if it got no answer.
func (n *Node) FinishErrand(e Errand, status Status, now time.Duration) {
	n.now = now
	n.errands--
	e.done(status)
}

func (n *Node) hasRoomForErrands() bool { return n.errands < maxErrands }

// runErrands hands the shell some requests, and calls done with their statuses once all have ended.
func (n *Node) runErrands(requests []Request, done func([]Status)) {
	statuses, left := make([]Status, len(requests)), len(requests)
	if left == 0 {
		done(nil)
	}
	n.errands += len(requests)
	for i, q := range requests {
		n.out.Errands = append(n.out.Errands, Errand{q, func(status Status) {
			statuses[i] = status
			if left--; left == 0 {
				done(statuses)
			}
		}})
	}
}
