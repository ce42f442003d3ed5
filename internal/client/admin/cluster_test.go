package admin

import (
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

var wantError = dispatchtest.ErrorCheck(client.ErrDamaged, client.ErrDenied, client.ErrUnavailable, client.ErrOutcomeUnknown, client.ErrClosed)

// cluster is a client of fakes.
type cluster struct {
	*Client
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
	fakes.Version = func() placement.Version { return c.conn.View().Version }
	return &cluster{c, fakes}
}
