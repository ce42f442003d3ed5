package retry

import (
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

type kind uint8

const (
	query kind = iota
	memberQuery
	update
)

// Call is the state of one operation across its tries.
type Call struct {
	kind   kind
	volume placement.VolumeID

	target   placement.ServerID // of the latest try
	targetUp bool               // as the map showed it then
	epoch    placement.Epoch    // likewise
	failures int                // in that epoch
	timeouts int

	// Queries.
	spread  uint32
	damaged []placement.ServerID // members whose copy fails its checksum

	// Updates.
	number         uint64
	era            placement.Era
	outcomeUnknown bool
	damagedTries   int
}

// Query returns a call that any member may answer. Where the cluster reads
// from any member, spread picks the first to ask: draw it at random.
func Query(volume placement.VolumeID, spread uint32) Call {
	return Call{kind: query, volume: volume, spread: spread}
}

// QueryOf returns a query that only member may answer. It fails with
// STATUS_MOVED once that server has left the chain.
func QueryOf(volume placement.VolumeID, member placement.ServerID) Call {
	return Call{kind: memberQuery, volume: volume, target: member}
}

// Update returns a call for the head. The era is the highest that the client has seen.
func Update(volume placement.VolumeID, number uint64, era placement.Era) Call {
	return Call{kind: update, volume: volume, number: number, era: era}
}

// Volume returns the volume that the call is for.
func (c *Call) Volume() placement.VolumeID { return c.volume }

// Stamp returns what the next try of an update must carry. A query has zeros.
func (c *Call) Stamp() (number uint64, era placement.Era) { return c.number, c.era }

// OutcomeUnknown reports whether a try that has ended may have taken effect, or may
// yet. If not, and no try is under way, the update has had no effect.
func (c *Call) OutcomeUnknown() bool { return c.outcomeUnknown }

// SilenceLimit is how long the server may send nothing, although pinged, before
// its stream is reset. It doubles with each timeout, so that a large value
// gets through a slow network in the end.
func (c *Call) SilenceLimit() time.Duration { return time.Second << min(c.timeouts, 4) }

// AnswerLimit is how long a live server may hold a try. Servers hold requests
// while a chain settles, so it is generous.
func (c *Call) AnswerLimit() time.Duration { return 5 * c.SilenceLimit() }

// Action is what a caller does next.
type Action uint8

// The actions.
const (
	Send   Action = iota + 1 // a try to Step.Server
	Wait                     // for Step.Pause, or until [Call.Wakes]; then route again
	Finish                   // the reply is the outcome of the operation
	Fail                     // with Step.Status; see [Call.OutcomeUnknown]
)

// Step is an Action and what it needs.
type Step struct {
	Action Action
	Server placement.ServerID
	Pause  time.Duration
	Status api.Status
}
