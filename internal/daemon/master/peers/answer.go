package peers

import (
	"time"

	"github.com/catenastore/catena/internal/peerpb"
)

// Answer is what one master said of itself, or why it said nothing.
type Answer struct {
	Address string
	Reply   *peerpb.SurveyReply // nil if there is an error; its getters then return zero
	Err     error
}

// Members returns the configuration in that master's log. It is empty unless the master has caught up.
func (a Answer) Members() Members {
	var members Members
	for _, s := range a.Reply.GetSeats() {
		members = append(members, Member{ID: s.GetId(), Address: s.GetAddress(), Voter: s.GetVoter()})
	}
	return members
}

// CaughtUp reports whether the master answered, and has enough of the log to be of help to a quorum.
func (a Answer) CaughtUp() bool { return len(a.Reply.GetSeats()) > 0 }

// WriteTime returns what a write to that master's disk takes, or zero if it made none of late.
func (a Answer) WriteTime() time.Duration { return time.Duration(a.Reply.GetSyncNanos()) }
