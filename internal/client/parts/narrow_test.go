package parts

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

func TestANarrowTransferHasFewPartsUnderWay(t *testing.T) {
	for name, transfer := range map[string]func(context.Context, *fake, *Source){
		"put": func(ctx context.Context, f *fake, _ *Source) { _, _ = Put(ctx, f, f.put(), blank{}, UnknownSize) },
		"get": func(ctx context.Context, _ *fake, s *Source) { _, _ = s.Cursor(ctx, s.Size()).At(0, s.Size()) },
	} {
		synctest.Test(t, func(t *testing.T) {
			f := newFake(t, placement.StripedProtocol)
			source := f.hold(api.Layout_LAYOUT_STRIPED, partBytes, 100*partBytes)
			var waiting atomic.Int64
			f.hook = func(ctx context.Context, r dispatch.Request) error {
				if r.Op == api.Op_OP_PUT_PART || r.Op == api.Op_OP_GET_PART {
					waiting.Add(1)
					<-ctx.Done()
				}
				return ctx.Err()
			}
			go transfer(Narrow(t.Context()), f, source)
			if synctest.Wait(); waiting.Load() != NarrowParts {
				t.Errorf("a %s has %d parts under way, want %d", name, waiting.Load(), NarrowParts)
			}
		})
	}
}
