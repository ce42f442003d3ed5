package monitor

import (
	"context"
	"errors"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
)

func TestReachTriesAgainAndThenKeepsItsConnection(t *testing.T) {
	fakes := dispatchtest.New(t, 1) // also fails the test if the connection outlives its context
	ctx, cancel := context.WithCancel(fakes.Ctx)
	defer cancel()
	reach := Reach(ctx, admin.Config{Masters: []string{fakes.Master.Address}})
	fakes.Master.Leaderless.Store(true)
	if _, err := reach(); !errors.Is(err, client.ErrUnavailable) {
		t.Fatalf("with no leader, got %v", err)
	}
	fakes.Master.Leaderless.Store(false)
	var first Cluster
	await.True(t, "it connects", func() bool { first, _ = reach(); return first != nil })
	fakes.Master.Stop()
	if again, err := reach(); again != first || len(first.Locate("id").Chain) != 3 {
		t.Errorf("with the master down, got %v, %v", again, err)
	}
}
