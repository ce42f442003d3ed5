package remote

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/placement"
)

// fakeConn is a cluster of one volume.
type fakeConn func(dispatch.Request) (*api.Reply, error)

func (c fakeConn) Do(_ context.Context, r dispatch.Request) (*api.Reply, error) { return c(r) }

func (fakeConn) View() *dispatch.View {
	return &dispatch.View{Map: &placement.Map{Protocol: placement.StripedProtocol, Chains: make([]placement.Chain, 1)}}
}

func newReader(t *testing.T, conn fakeConn) *Reader {
	r := NewReader(func() parts.Conn { return conn })
	t.Cleanup(r.Close)
	return r
}

func show(r *Reader, p chain.Parts) chain.Reply {
	reply := chain.Reply{Result: chain.Result{Status: chain.StatusOK}, Object: chain.Object{Header: chain.Header{ID: "x", Traits: &chain.Traits{Parts: p}}}}
	r.ShowAsLocal(&reply, true)
	return reply
}

func TestAnObjectIsShownWithinTheLimitsOfTheOldLayout(t *testing.T) {
	r := newReader(t, nil)
	for size, partBytes := range map[int64]int{0: 1 << 20, 5 << 30: 1 << 20, 5<<30 + 1: 2 << 20, 40 << 30: 8 << 20, 40<<30 + 1: 0} {
		reply := show(r, chain.Parts{Layout: chain.LayoutStriped, Upload: 1, Bytes: 1 << 20, Size: size, Checksum: 1})
		if got := reply.Object.Traits.Get().Parts.Bytes; got != partBytes || (got == 0) != (reply.Result.Status == chain.StatusTooLarge) {
			t.Errorf("%d bytes are shown in parts of %d, with status %d", size, got, reply.Result.Status)
		}
	}
}

func TestAChecksumIsTriedAgainUnlessAPartIsMissing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var failure error
		r := newReader(t, func(dispatch.Request) (*api.Reply, error) { return &api.Reply{Value: []byte("a")}, failure })
		object := chain.Parts{Layout: chain.LayoutStriped, Upload: 1, Bytes: 1, Size: 1}
		expect := func(want chain.Status) chain.Reply {
			t.Helper()
			reply := show(r, object)
			if synctest.Wait(); reply.Result.Status != want {
				t.Fatalf("the status is %d, want %d", reply.Result.Status, want)
			}
			return reply
		}
		failure = dispatch.ErrUnavailable
		expect(chain.StatusBusy)
		failure = dispatch.ErrNotFound
		expect(chain.StatusBusy)
		failure = nil
		expect(chain.StatusDamaged)
		time.Sleep(failureKept)
		expect(chain.StatusBusy)
		if got := expect(chain.StatusOK).Object.Traits.Parts.Checksum; got != chain.Checksum([]byte("a")) {
			t.Errorf("the checksum is %x", got)
		}
	})
}

func TestAHoldBeginsBeforeAnyPartCanGoAndNeverLapses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		safeUntil := time.Now().Add(chain.DefaultLimits().ReaderPatience)
		r := newReader(t, func(q dispatch.Request) (*api.Reply, error) {
			if q.Op == api.Op_OP_HOLD_PARTS && time.Now().Before(safeUntil) {
				safeUntil = time.Now().Add(q.Extras.TTL)
			}
			return &api.Reply{}, nil
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if r.Hold(ctx, 0); time.Now().After(safeUntil) {
			t.Errorf("the hold lapsed %v before the end", time.Since(safeUntil))
		}
	})
}
