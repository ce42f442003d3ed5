package client

import (
	"context"
	"testing"

	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

var wantError = dispatchtest.ErrorCheck(ErrNotFound, ErrConditionFailed, ErrInvalidID, ErrInvalidOption, ErrTooLarge,
	ErrDamaged, ErrUnavailable, ErrOutcomeUnknown, ErrClosed)

// cluster is a client of fakes.
type cluster struct {
	*Client
	*dispatchtest.Cluster
}

func newCluster(t testing.TB, volumes int, opts ...Option) *cluster {
	t.Helper()
	fakes := dispatchtest.New(t, volumes)
	c, err := Dial(fakes.Ctx, []string{fakes.Master.Address}, append(opts, func(o *options) { o.Ticks = fakes.Clock })...)
	wantError(t, err)
	t.Cleanup(c.conn.Close)
	fakes.Version = func() placement.Version { return c.conn.View().Version }
	return &cluster{c, fakes}
}

func (c *cluster) put(ctx context.Context) error {
	_, err := c.Put(ctx, "id", []byte("value"))
	return err
}

func (c *cluster) get(ctx context.Context) error {
	_, _, err := c.Get(ctx, "id")
	return err
}
