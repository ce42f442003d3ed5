package admin

import (
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
)

func TestRecover(t *testing.T) {
	c := newCluster(t, 4)
	if got, err := c.Recover(c.Ctx, []int{2}, true); err != nil || len(got) != 1 || got[0] != (Recovered{2, "s3", true}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, volume := range []int{-1, 4} {
		_, err := c.Recover(c.Ctx, []int{volume}, true)
		dispatchtest.WantText(t, err, "there is no volume")
	}
	c.Master.Refusal.Store(status.New(codes.FailedPrecondition, "volume 1 is whole"))
	_, err := c.Recover(c.Ctx, []int{1}, true)
	if err == nil || err.Error() != "recover: volume 1 is whole" {
		t.Errorf("got %v", err)
	}
	c.Master.Refusal.Store(status.New(codes.Unavailable, "leadership was lost"))
	_, err = c.Recover(c.Ctx, nil, true)
	wantError(t, err, client.ErrUnavailable, client.ErrOutcomeUnknown)
	if n := c.Master.Recovers.Load(); n != 3 {
		t.Errorf("%d requests were sent for 3 calls", n)
	}
}
