package master

import (
	"bufio"
	"context"
	"io"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
)

const (
	raftPreface   = "catena raft "
	futurePreface = raftPreface + "99\n"
)

type futureMaster struct {
	peerpb.UnimplementedQuorumServer
}

func (futureMaster) Survey(context.Context, *peerpb.SurveyRequest) (*peerpb.SurveyReply, error) {
	return &peerpb.SurveyReply{Protocol: 99}, nil
}

func TestPeerOfAnotherProtocolIsRefused(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3)
	founder, newcomer, future := g.masters[0], g.masters[1], g.masters[2]
	server := serve.NewServer()
	peerpb.RegisterQuorumServer(server, futureMaster{})
	go server.Serve(future.port.open()) //nolint:errcheck // it ends with Stop
	defer server.Stop()
	want := "the master at " + future.Listen + " speaks protocol 99, and this master 1"
	wantError(t, g.refusal(newcomer, newcomer.Config), want)

	founder.Peers = nil
	g.start(founder)
	g.leader()
	_, err := api.NewMastersClient(founder.conn).Add(t.Context(), &api.AddMasterRequest{Address: future.Listen})
	wantRefusal(t, err, want)
}

func TestRaftPeerOfAnotherProtocolIsLogged(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	_, followers := g.leader()
	g.stop(followers[0])
	socket := followers[0].port.open()
	defer func() { must(t, socket.Close()) }()
	go func() {
		for conn, err := socket.Accept(); err == nil; conn, err = socket.Accept() {
			if _, err := bufio.NewReader(conn).ReadString('\n'); err == nil {
				_, _ = io.WriteString(conn, futurePreface) // the caller tries again
			}
			_ = conn.Close()
		}
	}()
	g.awaitLog("the master at " + followers[0].Listen + " speaks protocol 99, and this master 1")
}

func TestRunningServerOfAnotherProtocolIsRefused(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	g.openHeartbeats(g.masters[0])
	stream, err := peerpb.NewControlClient(g.masters[0].conn).Pulse(t.Context())
	must(t, err)
	err = exchange(stream, &peerpb.Heartbeat{Protocol: 99, Server: 1, Boot: registration(1).GetBoot()})
	wantRefusal(t, err, "the server speaks protocol 99, and the master 1")
}

func TestARequestWithAnUnknownFieldChangesNothing(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	leader, followers := g.leader()
	request := &api.ConfigureRequest{Maintenance: new(true)}
	request.ProtoReflect().SetUnknown([]byte{15 << 3, 1})
	for _, m := range []*member{leader, followers[0]} {
		await.True(t, "a refusal", func() bool { // an election may come between
			_, err := api.NewMasterClient(m.conn).Configure(t.Context(), request)
			return status.Code(err) == codes.InvalidArgument
		})
	}
	if g.await("a status", func(*api.StatusReply) bool { return true }).GetSettings().GetMaintenance() {
		t.Error("the known field took effect")
	}
}
