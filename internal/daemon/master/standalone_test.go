package master

import (
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
)

func TestWipedStandaloneMasterStopsWhenItsPeersCallLate(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 2)
	founder, second := g.masters[0], g.masters[1]
	founder.Peers, g.tuning.Announce, g.tuning.Election = nil, 0, 2*g.tuning.Election
	g.start(founder)
	c, ctx := g.dial(founder)
	g.join(ctx, c, second, founder)
	cluster := second.watch(t, "the map", reaches(1)).Cluster
	await.True(t, "its vote in its own log", func() bool { // the founder commits that alone
		return second.ask(ctx).Members().HasVoterAt(second.Listen)
	})
	g.stop(second, founder)

	// Its flags still say that it is alone, and its log knows better.
	g.start(founder)
	await.True(t, "the missing quorum as the reason", func() bool {
		_, err := founder.status(ctx)
		return status.Convert(err).Message() == "the masters have no leader: most of "+strings.Join(second.sortedPeers(), ", ")+" must be running and in touch"
	})
	g.stop(founder)

	founder.Dir, g.tuning.Probation = t.TempDir(), testTimeout
	stopped := make(chan error, 1)
	go func() { stopped <- g.refusal(founder, founder.Config) }()
	founder.watch(t, "a second cluster", reaches(1))
	request := registration(1)
	request.Cluster = cluster
	if _, err := peerpb.NewControlClient(founder.conn).Register(ctx, request); status.Code(err) != codes.Unavailable {
		t.Errorf("a server of the first cluster is told: %v", err)
	}
	g.start(second)
	wantError(t, <-stopped, "must not make a new cluster: empty its folder")

	// It has no servers, so it gives way after its probation too.
	wantError(t, g.refusal(founder, founder.Config), "must not make a new cluster: empty its folder")
}

func TestStandaloneMasterWithServersIgnoresOtherMasters(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.addServers(3)
	g.healthy()
	heartbeat := &raft.AppendEntriesRequest{RPCHeader: callerHeader, Term: 1000}
	err := callRaft(t, nil).AppendEntries("", raft.ServerAddress(g.masters[0].Listen), heartbeat, new(raft.AppendEntriesResponse))
	wantError(t, err, quorum.ErrAlone.Error())
	g.healthy()
}
