package sim

import (
	"fmt"
	"io"

	"github.com/catenastore/catena/internal/test/virtual"
)

// journal records what a run does. It draws nothing from the dice, so a run is the same with a trace as without.
type journal struct {
	clock   *virtual.Loop
	trace   io.Writer      // gets a line for each step; may be nil
	reached map[string]int // how often each fault and each rare path has occurred
	failure error          // the first check that failed; later ones are its consequences
}

func (j *journal) fail(err error) {
	if j.failure == nil {
		j.failure = fmt.Errorf("at %v: %w", j.clock.Now(), err)
		j.log(func() string { return "FAILED: " + err.Error() })
	}
}

// log takes a function so that a run with no trace formats nothing.
func (j *journal) log(line func() string) {
	if j.trace != nil {
		_, _ = fmt.Fprintf(j.trace, "%9.4f  %s\n", j.clock.Now().Seconds(), line()) // a trace is best effort
	}
}

// reach counts a rare path, and logs where it was taken.
func (j *journal) reach(path string, where func() string) {
	j.reached[path]++
	j.log(func() string { return where() + ": " + path })
}
