package admin

import (
	"context"
	"encoding/json"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/placement"
)

// searcher is a fake server that finds broken objects in volume 1, if it is asked to look for parts.
type searcher struct {
	*dispatchtest.Server
	searches *atomic.Int64
}

func (s searcher) Audit(_ context.Context, r *api.AuditRequest) (*api.AuditReply, error) {
	if r.Parts {
		s.searches.Add(1)
	}
	if !r.Parts || r.Volume != 1 {
		return &api.AuditReply{}, nil
	}
	broken := []*api.BrokenObject{{Id: []byte("\xff"), Cause: "\x1bodd"}, {Id: []byte("film"), Cause: "part 3"}}
	return &api.AuditReply{Broken: broken, BrokenCount: 7}, nil
}

// newSearchers returns a cluster of searchers, and the count of their searches.
func newSearchers(t *testing.T, protocol placement.Protocol) (*cluster, *atomic.Int64) {
	c, searches := newReplicas(t), new(atomic.Int64)
	for i, fake := range c.Servers() {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		wantError(t, err)
		server := serve.NewServer()
		api.RegisterStoreServer(server, searcher{fake, searches})
		go func() { _ = server.Serve(listener) }() // it ends with the test
		t.Cleanup(server.Stop)
		c.Change(func(m *placement.Map) { m.Protocol, m.Servers[i].Address = protocol, listener.Addr().String() })
	}
	return c, searches
}

func TestVerifyNamesBrokenObjects(t *testing.T) {
	c, searches := newSearchers(t, placement.StripedProtocol)
	got, err := c.Verify(c.Ctx, nil)
	if wantError(t, err); searches.Load() != 4 || len(got.Problems) != 1 || !strings.HasPrefix(got.Problems[0].String(), "volume 1: 7 of its large objects") {
		t.Errorf("got %+v after %d searches", got, searches.Load())
	}
	const want = `"broken":[{"id":"film","cause":"part 3"},{"id_base64":"/w==","cause":"?odd"}],"broken_count":7`
	if text, err := json.Marshal(got); err != nil || !strings.Contains(string(text), want) {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestVerifyLooksForNoPartsDuringAnUpgrade(t *testing.T) {
	c, searches := newSearchers(t, 0)
	if got, err := c.Verify(c.Ctx, nil); err != nil || searches.Load() != 0 || len(got.Problems) != 0 {
		t.Errorf("got %+v, %v after %d searches", got, err, searches.Load())
	}
}
