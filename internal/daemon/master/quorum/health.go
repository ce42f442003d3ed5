package quorum

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/placement"
)

// A master's disk is slow if a write takes at least slowWrite, and slowFactor times as long as on the fastest.
const (
	slowWrite  = 100 * time.Millisecond
	slowFactor = 8
)

// health is what a leader's polls have shown of the masters. It is safe for concurrent use.
type health struct {
	mu      sync.Mutex
	answers []peers.Answer  // of the last poll; replaced, and never changed
	missed  map[string]int  // by address, how many polls in a row have had no answer
	older   map[string]bool // by address, whether the last answer lacked placement.StripedProtocol
}

func (h *health) note(answers []peers.Answer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	missed, older := map[string]int{}, map[string]bool{}
	for _, a := range answers {
		if a.Err != nil {
			missed[a.Address] = h.missed[a.Address] + 1
			older[a.Address] = h.older[a.Address]
		} else {
			older[a.Address] = placement.Protocol(a.Reply.GetNewestProtocol()) < placement.StripedProtocol
		}
	}
	h.answers, h.missed, h.older = answers, missed, older
}

func (h *health) protocols(members peers.Members) Protocols {
	h.mu.Lock()
	defer h.mu.Unlock()
	p := Protocols{Polled: len(members) > 0}
	for _, address := range members.Addresses() {
		switch older, polled := h.older[address]; {
		case !polled:
			p.Polled = false
		case older:
			p.Older = append(p.Older, address)
		case h.missed[address] > 0:
			p.Silent++
		}
	}
	return p
}

func (h *health) lastPoll() []peers.Answer {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.answers
}

func (h *health) problems(members peers.Members) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	var problems []string
	fastest, compared := fastestVoter(members, h.answers)
	for _, a := range h.answers {
		switch {
		case errors.Is(a.Err, ErrForeign):
			problems = append(problems, fmt.Sprintf("the master at %s belongs to another cluster: run `catena masters remove %[1]s`", a.Address))
		case h.missed[a.Address] > 1:
			problems = append(problems, fmt.Sprintf("the master at %s does not answer: start it again, or run `catena masters remove %[1]s`", a.Address))
		case a.Reply.GetStalled():
			problems = append(problems, fmt.Sprintf("the master at %s has a disk that does not respond, or is full: mend the disk, free space, or replace the master", a.Address))
		case compared && muchSlower(a.WriteTime(), fastest.WriteTime()):
			problems = append(problems, fmt.Sprintf("the master at %s has a slow disk, with %v for a write: mend the disk, or replace the master",
				a.Address, a.WriteTime().Round(time.Millisecond)))
		}
	}
	return problems
}

func muchSlower(took, than time.Duration) bool { return took >= max(slowWrite, slowFactor*than) }

// fastestVoter returns the answer of the voter with the fastest disk, among those that have written lately and are not stalled.
func fastestVoter(members peers.Members, answers []peers.Answer) (best peers.Answer, found bool) {
	for _, a := range answers {
		if members.HasVoterAt(a.Address) && a.WriteTime() > 0 && !a.Reply.GetStalled() && (!found || a.WriteTime() < best.WriteTime()) {
			best, found = a, true
		}
	}
	return best, found
}
