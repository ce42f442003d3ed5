package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/test/history"
)

// maxProblems bounds a report. The first problem is the cause, and the rest mostly follow from it.
const maxProblems = 20

// journal tells what happens, and collects what went wrong.
type journal struct {
	ctx   context.Context // ends at the first problem, or when the run is interrupted
	abort context.CancelFunc

	mu        sync.Mutex
	out       io.Writer
	problems  []string
	violation *history.ViolationError // the first
}

func newJournal(ctx context.Context, out io.Writer) *journal {
	j := &journal{out: out, problems: []string{}}
	j.ctx, j.abort = context.WithCancel(ctx)
	return j
}

func (j *journal) over() bool { return j.ctx.Err() != nil }

// note gives the time of day, by which a line can be found in the processes' logs.
func (j *journal) note(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	fmt.Fprintln(j.out, time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...))
}

// fail stops the run, so that the logs end near the cause. Each line of err is a problem.
func (j *journal) fail(err error) {
	defer j.abort()
	j.mu.Lock()
	defer j.mu.Unlock()
	if violation, ok := errors.AsType[*history.ViolationError](err); ok && j.violation == nil {
		j.violation = violation
	}
	for problem := range strings.SplitSeq(err.Error(), "\n") {
		if len(j.problems) < maxProblems && !slices.Contains(j.problems, problem) {
			j.problems = append(j.problems, problem)
		}
	}
}
