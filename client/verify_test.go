package client

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// replica holds ten objects in each volume, and lets odd answer first for volume 1.
func replica(odd handler) handler {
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
	for _, s := range c.servers() {
		s.answer(replica(nil))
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
			c.middle.answer(replica(script(api.Status_STATUS_NOT_FOUND, moved, busy, ok)))
		}},
		{"a digest differs", "its replicas differ at version 101", func(c *cluster) {
			c.middle.answer(replica(func(*api.Request) *api.Reply {
				return &api.Reply{Status: ok, Digest: &api.Digest{Count: 10, Sum: 2}}
			}))
		}},
		{"an audit finds damage", "is damaged: ?bad", func(c *cluster) {
			c.middle.locked(func() {
				c.middle.audit = func(_ context.Context, volume uint32) string { return map[uint32]string{1: "\x1bbad"}[volume] }
			})
		}},
		{"a volume is lost", "no server is known", func(c *cluster) {
			c.change(func(m *placement.Map) { m.Chains[1].Members = nil })
		}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			c := newReplicas(t)
			tt.fault(c)
			calls := 0
			got, err := c.Verify(c.ctx, func(done, total int) {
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
	for name, h := range map[string]handler{"no answer": hold, "no digest": succeed, "always restarting": script(api.Status_STATUS_NOT_FOUND)} {
		t.Run(name, func(t *testing.T) {
			c := newReplicas(t)
			c.verifyPatience = 100 * time.Millisecond
			c.tail.answer(h)
			if got, err := c.Verify(c.ctx, nil); err != nil || len(got.Problems) != 4 || got.Objects != 0 {
				t.Errorf("got %+v, %v", got, err)
			}
		})
	}
}

func TestVerifyLeavesTheAuditOfARemovedMember(t *testing.T) {
	c := newReplicas(t)
	entered := make(chan struct{}, 4)
	c.tail.locked(func() {
		c.tail.audit = func(ctx context.Context, _ uint32) string {
			entered <- struct{}{}
			<-ctx.Done()
			return ""
		}
	})
	var got Verification
	verify := start(func() (err error) { got, err = c.Verify(c.ctx, nil); return err })
	<-entered
	c.rechain(1, 2)
	if wantError(t, verify()); len(got.Problems) != 0 || got.Objects != 40 {
		t.Errorf("got %+v", got)
	}
}
