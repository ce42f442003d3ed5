package chaos

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/placement"
)

// A run that falls below these has shown nothing. A sound one exceeds them by far.
const (
	minAnswersPerSecond = 20
	minUpdatesPerSecond = 5
	secondsPerActive    = 5 // at most, for each second in which an update succeeds
	secondsPerFault     = 7 // at most
)

// Report is the verdict on a run, and the evidence for it.
type Report struct {
	Passed    bool                   `json:"passed"`
	Problems  []string               `json:"problems"` // never nil
	Seed      uint64                 `json:"seed"`
	Placement placement.StrategyName `json:"placement"`
	Reads     placement.ReadMode     `json:"reads"`
	Duration  time.Duration          `json:"duration_ns"`

	Traffic Traffic       `json:"traffic"`
	Faults  []FaultCount  `json:"faults"`
	Healing time.Duration `json:"healing_ns"`         // from the end of the faults until the cluster was healthy
	Checked int           `json:"operations_checked"` // a listing counts once for each object that it covers
	Objects int           `json:"objects_checked"`
	Expired int           `json:"objects_expired"` // after their last update, and no earlier than they might

	Dir           string `json:"dir,omitempty"`           // logs and data, kept after a failure
	Visualization string `json:"visualization,omitempty"` // of a history that is not linearizable
}

// Traffic counts the callers' calls.
type Traffic struct {
	Answered    int            `json:"answered"`    // refusals, such as a failed condition, included
	Unknown     int            `json:"unknown"`     // updates that may have taken effect
	Unavailable int            `json:"unavailable"` // calls that timed out with no effect
	Succeeded   map[string]int `json:"succeeded"`   // by operation

	Updates       int           `json:"updates"`          // that succeeded
	ActiveSeconds int           `json:"active_seconds"`   // in which one did
	LongestStall  time.Duration `json:"longest_stall_ns"` // between two of them
}

// Extras returns how many puts with a time to live, uploads in parts, and streamed reads of those succeeded.
func (t Traffic) Extras() (ttls, uploads, streams int) {
	return t.Succeeded[ttlKind], t.Succeeded[uploadKind], t.Succeeded[streamKind]
}

// Methods returns how many of the uploads were in pieces or by copy, how many of the streamed reads
// were of ranges, and how many other uploads were aborted or abandoned.
func (t Traffic) Methods() (inPieces, copies, ranged, unfinished int) {
	return t.Succeeded[piecesKind], t.Succeeded[copyKind], t.Succeeded[rangesKind], t.Succeeded[abortedKind] + t.Succeeded[abandonedKind]
}

// FaultCount counts the faults of one kind.
type FaultCount struct {
	Kind    string `json:"kind"`
	Struck  int    `json:"struck"`
	Missed  int    `json:"missed"`              // no leader, no server to spare, or no traffic on the link
	Stopped int64  `json:"connections_stopped"` // by cuts
}

func (c *FaultCount) add(e effect) {
	c.Stopped += e.stopped
	if e.struck {
		c.Struck++
	} else {
		c.Missed++
	}
}

// shortfall says why a run that found nothing wrong still proves too little.
func (r *Report) shortfall() error {
	var errs []error
	atLeast := func(what string, got, least int) {
		if got < least {
			errs = append(errs, fmt.Errorf("too few %s to prove anything: %d, where %d are needed", what, got, least))
		}
	}
	t, seconds := r.Traffic, int(r.Duration/time.Second)
	atLeast("answers", t.Answered, minAnswersPerSecond*seconds)
	atLeast("updates", t.Updates, minUpdatesPerSecond*seconds)
	atLeast("seconds with an update", t.ActiveSeconds, seconds/secondsPerActive)
	for _, kind := range []history.Kind{
		history.Get, history.Stat, listKind, history.Put, history.Delete, conditionalKind, history.Append, history.Increment,
		ttlKind, uploadKind, streamKind, plainKind, piecesKind, copyKind, rangesKind, abortedKind, abandonedKind,
	} {
		atLeast(string(kind)+" calls", t.Succeeded[string(kind)], 1)
	}
	var struck, stopped int
	for _, c := range r.Faults {
		struck, stopped = struck+c.Struck, stopped+int(c.Stopped)
	}
	atLeast("faults", struck, seconds/secondsPerFault)
	atLeast("connections stopped by cuts", stopped, 1)
	return errors.Join(errs...)
}
