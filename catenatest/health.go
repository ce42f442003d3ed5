package catenatest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
)

const pollEvery = 20 * time.Millisecond

// WaitHealthy waits until every server holds every object. It fails at once if a server is stopped.
func (c *Cluster) WaitHealthy(ctx context.Context) error {
	return c.await(ctx, func() error {
		status, err := c.admin.Status(ctx)
		if err == nil && !status.Healthy {
			return errors.New(strings.Join(status.Problems, "; "))
		}
		return err
	})
}

// await repeats try until it succeeds, for as long as every member runs.
func (c *Cluster) await(ctx context.Context, try func() error) error {
	var reason error
	for {
		for _, m := range c.members() {
			if err := m.check(); err != nil {
				return err
			}
		}
		switch err := try(); {
		case err == nil, errors.Is(err, client.ErrClosed):
			return err
		case reason == nil || ctx.Err() == nil:
			reason = err
		}
		if !wait.Sleep(ctx, pollEvery) {
			return fmt.Errorf("catenatest: the cluster is not healthy: %w (%w)", reason, ctx.Err())
		}
	}
}
