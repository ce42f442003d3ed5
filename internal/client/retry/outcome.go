package retry

import (
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

const (
	minPause = time.Millisecond
	maxPause = 100 * time.Millisecond

	// At maxPause apart, these give the master three seconds to remove a damaged head.
	maxDamagedTries = 30
)

// A server refuses a caller's certificate by ending the stream. The client gives
// these statuses, which no server sends, to the tries that had no effect.
const (
	StatusReadOnly           api.Status = -1
	StatusCertificateExpired api.Status = -2
)

// Answered ends a try that got a reply: its Step is Finish, Wait or Fail. A value
// that fails its checksum counts as STATUS_DAMAGED. The era is the highest that
// the client has seen, the reply's own batch included.
func (c *Call) Answered(status api.Status, era placement.Era) Step {
	switch status {
	case api.Status_STATUS_OK, api.Status_STATUS_NOT_FOUND, api.Status_STATUS_CONDITION_FAILED,
		api.Status_STATUS_NOT_NUMBER, api.Status_STATUS_OVERFLOW, api.Status_STATUS_TOO_LARGE, api.Status_STATUS_INVALID,
		api.Status_STATUS_NO_UPLOAD:
		c.outcomeUnknown = false // every try of an update has the same outcome
		return Step{Action: Finish}
	case api.Status_STATUS_BUSY:
		return c.backOff()
	case api.Status_STATUS_MOVED:
		if c.kind != memberQuery {
			c.noteUnknownOutcome()
			return c.backOff()
		}
	case api.Status_STATUS_EXPIRED:
		// A fresh era makes it a new update, which is safe only if the old one never happened.
		if c.kind == update && !c.outcomeUnknown {
			c.era = max(c.era, era)
			return c.backOff()
		}
	case api.Status_STATUS_DAMAGED:
		if c.kind == query {
			c.damaged = append(c.damaged, c.target)
			return Step{Action: Wait}
		}
		if c.kind == update && c.damagedTries < maxDamagedTries {
			c.damagedTries++
			return Step{Action: Wait, Pause: maxPause}
		}
	case api.Status_STATUS_NO_SPACE, api.Status_STATUS_TOO_FEW_REPLICAS, StatusReadOnly, StatusCertificateExpired:
	default:
		c.noteUnknownOutcome() // a status from a later protocol could mean anything
	}
	return Step{Action: Fail, Status: status}
}

// Cause says why a try ended with no reply.
type Cause uint8

// The causes.
const (
	Broken    Cause = iota + 1 // the stream ended, or could not be opened
	TimedOut                   // SilenceLimit or AnswerLimit passed
	Abandoned                  // the map changed, or the caller gave up
)

// Unanswered ends a try that got no reply: its Step is Wait. Sent is false
// only if the request certainly never left the client.
func (c *Call) Unanswered(cause Cause, sent bool) Step {
	if sent {
		c.noteUnknownOutcome()
	}
	if cause == Abandoned {
		return Step{Action: Wait}
	}
	if cause == TimedOut {
		c.timeouts++
	}
	return c.backOff()
}

// noteUnknownOutcome records that a try may have taken effect, which only an update's can.
func (c *Call) noteUnknownOutcome() { c.outcomeUnknown = c.kind == update }

func (c *Call) backOff() Step {
	pause := min(minPause<<min(c.failures, 10), maxPause)
	c.failures++
	return Step{Action: Wait, Pause: pause}
}
