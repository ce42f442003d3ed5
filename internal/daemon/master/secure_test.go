package master

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
)

func TestOnlyNodesHeartbeatAndVoteOverTLS(t *testing.T) {
	t.Parallel()
	certs, ctx := t.TempDir(), t.Context()
	must(t, authority.Init(certs, nil, time.Hour))
	as := func(role security.Role) *security.Identity {
		id, err := security.Load(certs, string(role), nil)
		must(t, err)
		return id
	}
	g := newGroup(t, 3)
	dial := func(m *member, id *security.Identity) *grpc.ClientConn {
		conn, err := wire.Dial(m.Listen, id.DialOptions()...)
		must(t, err)
		t.Cleanup(func() { must(t, conn.Close()) })
		return conn
	}
	for _, m := range g.masters {
		m.Identity, m.conn = as(security.Node), dial(m, as(security.Node))
	}
	g.tuning.Election *= 3
	g.start(g.masters...)
	g.addServers(3)
	g.healthy()
	_, followers := g.leader()
	m := followers[0] // it would pass a call on with its own certificate
	reader, writer, admin := dial(m, as(security.Read)), dial(m, as(security.Write)), dial(m, as(security.Admin))

	await.True(t, "a list", func() bool {
		reply, _ := api.NewMastersClient(reader).List(ctx, &api.ListMastersRequest{})
		return len(reply.GetMasters()) == 3
	})
	_, err := api.NewMasterClient(dial(m, nil)).Status(ctx, &api.StatusRequest{})
	wantError(t, err, "Unavailable")
	_, err = api.NewMastersClient(writer).Remove(ctx, &api.RemoveMasterRequest{Address: m.Listen})
	wantError(t, err, "with the role admin")
	_, err = api.NewMastersClient(admin).Remove(ctx, &api.RemoveMasterRequest{})
	wantError(t, err, "not one of the masters")
	_, err = peerpb.NewControlClient(admin).Register(ctx, registration(9))
	wantError(t, err, "with the role node")
	heartbeats, err := peerpb.NewControlClient(admin).Pulse(ctx)
	must(t, err)
	_, err = heartbeats.Recv()
	wantError(t, err, "with the role node")

	poll := func(id *security.Identity) error {
		request := &raft.RequestPreVoteRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}, Term: 1 << 20}
		return callRaft(t, id).RequestPreVote("", raft.ServerAddress(m.Listen), request, &raft.RequestPreVoteResponse{})
	}
	must(t, poll(as(security.Node)))
	if poll(as(security.Admin)) == nil || poll(nil) == nil {
		t.Error("Raft answered a caller that is not a node")
	}

	c := m.Config
	c.Identity = as(security.Admin)
	wantError(t, Run(ctx, c), "needs a certificate with the role node")
}
