package admin

import (
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Copy is a volume on its way to another server.
type Copy struct {
	Volume  int           `json:"volume"`
	Source  string        `json:"source"` // such as "s3"
	Target  string        `json:"target"`
	Reason  string        `json:"reason"` // "catch-up", "repair", "drain" or "balance"
	Elapsed time.Duration `json:"elapsed_ns"`
	Left    time.Duration `json:"left_ns"` // going by recent copies; zero if there is no estimate
}

// Backlog counts the copies that run or are still to run.
type Backlog struct {
	Repairs int           `json:"repairs"` // for chains that are short
	Moves   int           `json:"moves"`   // for drains and balance
	Left    time.Duration `json:"left_ns"` // at the present pace; zero if there is no estimate
}

// Event is a decision of the leading master.
type Event struct {
	Time    time.Time `json:"time"`
	Level   string    `json:"level"` // "info", "warn" or "error"
	Message string    `json:"message"`
}

func toCopies(messages []*api.CopyStatus) []Copy {
	copies := make([]Copy, len(messages))
	for i, c := range messages {
		copies[i] = Copy{
			Volume: int(c.Volume), Source: placement.ServerID(c.Source).String(), Target: placement.ServerID(c.Target).String(),
			Reason: c.Reason, Elapsed: time.Duration(c.ElapsedNanos), Left: time.Duration(c.LeftNanos),
		}
	}
	return copies
}

func toBacklog(b *api.Backlog) Backlog {
	return Backlog{Repairs: int(b.GetRepairs()), Moves: int(b.GetMoves()), Left: time.Duration(b.GetLeftNanos())}
}

func toEvents(messages []*api.Event) []Event {
	events := make([]Event, len(messages))
	for i, e := range messages {
		events[i] = Event{Time: time.Unix(0, e.UnixNanos).UTC(), Level: e.Level, Message: e.Text}
	}
	return events
}
