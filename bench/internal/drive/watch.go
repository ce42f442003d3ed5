package drive

import (
	"context"
	"fmt"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
)

// stuckTimeout is how long a run may go on with no operation ending.
const stuckTimeout = 2 * time.Minute

var errStuck = fmt.Errorf("no operation has ended for %v", stuckTimeout)

// watch cancels a run that is stuck. A timer for each operation would add to the cost of each.
func watch(ctx context.Context, all tallies, cancel context.CancelCauseFunc) {
	for before := int64(0); wait.Sleep(ctx, stuckTimeout); {
		ended := all.ended()
		if ended == before {
			cancel(errStuck)
		}
		before = ended
	}
}
