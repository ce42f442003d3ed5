package dispatch

import (
	"context"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

var wantError = dispatchtest.ErrorCheck(ErrNotFound, ErrConditionFailed, ErrTooLarge, ErrNotNumber, ErrOverflow, ErrNoSpace,
	ErrTooFewReplicas, ErrDamaged, ErrDenied, ErrUnavailable, ErrOutcomeUnknown, ErrClosed)

// cluster is a client of fakes.
type cluster struct {
	*Conn
	*dispatchtest.Cluster
}

func newCluster(t testing.TB, volumes int) *cluster {
	t.Helper()
	return connect(t, dispatchtest.New(t, volumes))
}

func connect(t testing.TB, fakes *dispatchtest.Cluster) *cluster {
	t.Helper()
	c, err := Dial(fakes.Ctx, Config{Masters: []string{fakes.Master.Address}, Ticks: fakes.Clock})
	wantError(t, err)
	t.Cleanup(c.Close)
	fakes.Version = func() placement.Version { return c.View().Version }
	return &cluster{c, fakes}
}

var query = Request{Op: api.Op_OP_GET, ID: "id"}

func update(value []byte) Request { return Request{Op: api.Op_OP_PUT, ID: "id", Value: value} }

func (c *cluster) put(ctx context.Context) error {
	_, err := c.Do(ctx, update([]byte("value")))
	return err
}

func (c *cluster) get(ctx context.Context) error {
	_, err := c.Do(ctx, query)
	return err
}
