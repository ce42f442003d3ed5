package local

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
)

const (
	pollEvery     = 50 * time.Millisecond
	statusTimeout = 2 * time.Second
)

// ErrNotHealthy is wrapped, with the reason, by a WaitHealthy whose context ended.
var ErrNotHealthy = errors.New("the cluster is not healthy")

// WaitHealthy returns once the masters call the cluster healthy, or serving under
// maintenance, and count on just the servers that run. It fails at once if a process dies by itself.
func (c *Cluster) WaitHealthy(ctx context.Context) error {
	return c.await(ctx, ErrNotHealthy, func(status admin.Status) error {
		for _, p := range c.Servers {
			up := slices.ContainsFunc(status.Servers, func(s admin.ServerStatus) bool {
				return s.Address == p.Address() && s.State != "down" && (s.State == "up" || p.Running())
			})
			if running := p.Running(); running && !up {
				return fmt.Errorf("%s has not joined; see %s", p.Name, p.LogFile)
			} else if up && !running {
				return fmt.Errorf("the masters have not yet missed %s", p.Name)
			}
		}
		// Under maintenance, a move that is due may wait for ever.
		if waiting := status.Settings.Maintenance && status.Volumes.Unavailable == 0; !status.Healthy && !waiting {
			return errors.New(strings.Join(status.Problems, "; "))
		}
		return nil
	})
}

// Leader waits until a running master leads, and returns it.
func (c *Cluster) Leader(ctx context.Context) (*Process, error) {
	var leader *Process
	err := c.await(ctx, errors.New("no master leads"), func(status admin.Status) error {
		if leader = c.Find(status.Leader); leader == nil || !leader.Running() {
			return fmt.Errorf("the masters name %q, which does not run", status.Leader)
		}
		return nil
	})
	return leader, err
}

// await polls the status until check accepts it. If ctx ends first, it wraps failure.
func (c *Cluster) await(ctx context.Context, failure error, check func(admin.Status) error) error {
	reason := errors.New("no master has answered")
	for {
		status, err := c.status(ctx)
		for _, p := range c.Processes() {
			if err := p.Err(); err != nil {
				return err
			}
		}
		if err == nil {
			if reason = check(status); reason == nil {
				return nil
			}
		} else if ctx.Err() == nil {
			reason = err
		}
		if !wait.Sleep(ctx, pollEvery) {
			return fmt.Errorf("%w: %w", failure, reason)
		}
	}
}

// Admin returns an operator's connection, for the caller to close.
func (c *Cluster) Admin(ctx context.Context) (*admin.Client, error) {
	return admin.Dial(ctx, admin.Config{Masters: c.MasterAddresses(), Certificate: c.config.Certificate})
}

// status dials anew, so that no reconnect backoff hides a master that has just started.
func (c *Cluster) status(ctx context.Context) (admin.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	operator, err := c.Admin(ctx)
	if err != nil {
		return admin.Status{}, err
	}
	defer operator.Close()
	return operator.Status(ctx)
}
