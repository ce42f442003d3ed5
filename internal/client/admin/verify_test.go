package admin

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

const ok = api.Status_STATUS_OK

// replica holds ten objects in each volume, and lets odd answer first for volume 1.
func replica(odd dispatchtest.Handler) dispatchtest.Handler {
	return func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_CHECK {
			return &api.Reply{Status: ok, Version: 100 + uint64(r.Volume)}
		}
		if r.Version != 100+uint64(r.Volume) {
			return &api.Reply{Status: api.Status_STATUS_INVALID}
		}
		if r.Volume == 1 && odd != nil {
			if reply := odd(r); reply == nil || reply.Digest != nil || reply.Status != ok {
				return reply
			}
		}
		return &api.Reply{Status: ok, Digest: &api.Digest{Count: 10, Sum: 1}}
	}
}

func newReplicas(t *testing.T) *cluster {
	c := newCluster(t, 4)
	for _, s := range c.Servers() {
		s.Answer(replica(nil))
	}
	return c
}

func TestVerify(t *testing.T) {
	for _, tt := range []struct {
		name, problem string
		fault         func(*cluster)
	}{
		{"sound", "", func(*cluster) {}},
		{"a member restarts", "", func(c *cluster) {
			c.Middle.Answer(replica(dispatchtest.Script(api.Status_STATUS_NOT_FOUND, api.Status_STATUS_MOVED, api.Status_STATUS_BUSY, ok)))
		}},
		{"a digest differs", "its replicas differ at version 101", func(c *cluster) {
			c.Middle.Answer(replica(func(*api.Request) *api.Reply {
				return &api.Reply{Status: ok, Digest: &api.Digest{Count: 10, Sum: 2}}
			}))
		}},
		{"an audit finds damage", "is damaged: ?bad", func(c *cluster) {
			c.Middle.Locked(func() {
				c.Middle.Damage = func(_ context.Context, volume uint32) string { return map[uint32]string{1: "\x1bbad"}[volume] }
			})
		}},
		{"a volume is lost", "no server is known", func(c *cluster) {
			c.Change(func(m *placement.Map) { m.Chains[1].Members = nil })
		}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			c := newReplicas(t)
			tt.fault(c)
			calls := 0
			got, err := c.Verify(c.Ctx, func(done, total int) {
				if calls++; done != calls || total != 4 {
					t.Errorf("call %d of progress says %d of %d", calls, done, total)
				}
			})
			wantError(t, err)
			switch {
			case got.Volumes != 4 || calls != 4 || got.Objects != int64(10*(4-len(got.Problems))) || got.Problems == nil:
				t.Errorf("got %+v after %d calls of progress", got, calls)
			case tt.problem == "" && len(got.Problems) != 0:
				t.Errorf("got %v", got.Problems)
			case tt.problem != "" && (len(got.Problems) != 1 || got.Problems[0].Volume != 1 || !strings.Contains(got.Problems[0].Message, tt.problem)):
				t.Errorf("got %v, want %q in volume 1", got.Problems, tt.problem)
			}
		})
	}
}

func TestVerifyReportsVolumesThatItCannotCheck(t *testing.T) {
	for name, h := range map[string]dispatchtest.Handler{"no answer": dispatchtest.Hold, "no digest": dispatchtest.Succeed, "always restarting": dispatchtest.Script(api.Status_STATUS_NOT_FOUND)} {
		t.Run(name, func(t *testing.T) {
			c := newReplicas(t)
			c.verifyTimeout = 100 * time.Millisecond
			c.Tail.Answer(h)
			if got, err := c.Verify(c.Ctx, nil); err != nil || len(got.Problems) != 4 || got.Objects != 0 {
				t.Errorf("got %+v, %v", got, err)
			}
		})
	}
}

func TestVerifyLeavesTheAuditOfARemovedMember(t *testing.T) {
	c := newReplicas(t)
	entered := make(chan struct{}, 4)
	c.Tail.Locked(func() {
		c.Tail.Damage = func(ctx context.Context, _ uint32) string {
			entered <- struct{}{}
			<-ctx.Done()
			return ""
		}
	})
	var got Verification
	verify := dispatchtest.Start(func() (err error) { got, err = c.Verify(c.Ctx, nil); return err })
	<-entered
	c.Rechain(1, 2)
	if wantError(t, verify()); len(got.Problems) != 0 || got.Objects != 40 {
		t.Errorf("got %+v", got)
	}
}
