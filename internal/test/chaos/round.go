package chaos

import (
	"fmt"
	"sync"

	"github.com/catenastore/catena/internal/test/history"
)

// The check is exponential in the calls that overlap on one object, and an
// update of unknown outcome overlaps all later ones. These keep it fast.
const (
	turnsPerObject = 200
	maxOpenUpdates = 5
	maxOpenQueries = 3
	maxOpenLists   = 1
)

// round is a set of objects that the callers share for a while, and then leave for good.
type round struct {
	prefix  string
	objects []*object
	turns   int            // that are left; the workload's mutex guards it
	callers sync.WaitGroup // those in the middle of a turn
	lists   slots

	mu  sync.Mutex
	ops []history.Op
}

type object struct {
	id               string
	updates, queries slots
	seen             uint64 // a version that some answer has named; the round's mutex guards it
}

// slots limits the calls under way.
type slots chan struct{}

func (s slots) take() bool {
	select {
	case s <- struct{}{}:
		return true
	default:
		return false
	}
}

func (s slots) free() { <-s }

func newRound(name string, objects int) *round {
	r := &round{prefix: name + "/", turns: objects * turnsPerObject, lists: make(slots, maxOpenLists)}
	for i := range objects {
		r.objects = append(r.objects, &object{
			id: fmt.Sprint(r.prefix, i), updates: make(slots, maxOpenUpdates), queries: make(slots, maxOpenQueries),
		})
	}
	return r
}

func (r *round) record(o *object, op history.Op) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ops = append(r.ops, op)
	if op.Version != 0 {
		o.seen = op.Version
	}
}

func (r *round) seenVersion(o *object) uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return o.seen
}
