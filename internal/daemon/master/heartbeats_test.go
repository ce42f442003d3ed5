package master

import (
	"math"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/test/await"
)

// openHeartbeats registers the first server, and returns a stream on which one heartbeat was answered.
func (g *group) openHeartbeats(m *member) peerpb.Control_PulseClient {
	g.t.Helper()
	control := peerpb.NewControlClient(m.conn)
	reply, err := control.Register(g.t.Context(), registration(1))
	must(g.t, err)
	stream, err := control.Pulse(g.t.Context())
	must(g.t, err)
	must(g.t, exchange(stream, &peerpb.Heartbeat{Protocol: peerpb.Protocol, Server: reply.GetServer(), Boot: reply.GetBoot()}))
	return stream
}

// exchange sends a heartbeat and waits for its answer.
func exchange(stream peerpb.Control_PulseClient, h *peerpb.Heartbeat) error {
	_ = stream.Send(h) // Recv gives the reason for a failure
	for {
		if directive, err := stream.Recv(); err != nil || directive.GetGrant() != nil {
			return err
		}
	}
}

func wantRefusal(t *testing.T, err error, text string) {
	t.Helper()
	wantError(t, err, text)
	if status.Code(err) != codes.FailedPrecondition {
		t.Errorf("%v is not final", err)
	}
}

func TestBadRegistrationsAreRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	control := peerpb.NewControlClient(g.masters[0].conn)
	for want, edit := range map[string]func(*peerpb.RegisterRequest){
		"speaks protocol 99": func(r *peerpb.RegisterRequest) { r.Protocol = 99 },
		`not "other"`:        func(r *peerpb.RegisterRequest) { r.Cluster = "other" },
		"needs a token":      func(r *peerpb.RegisterRequest) { r.Token = 0 },
		"give --advertise":   func(r *peerpb.RegisterRequest) { r.Address = ":7401" },
		"at most 300 bytes":  func(r *peerpb.RegisterRequest) { r.Address = strings.Repeat("a", 1<<20) },
		"printable text":     func(r *peerpb.RegisterRequest) { r.Zone = "\x1b[2J" },
	} {
		request := registration(1)
		edit(request)
		_, err := control.Register(t.Context(), request)
		wantRefusal(t, err, want)
	}
	if reply, err := g.masters[0].status(t.Context()); err != nil || reply.GetMapVersion() != 1 {
		t.Fatalf("status %v, error %v", reply, err)
	}
}

func TestRestartedServerSupersedesItsLastProcess(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	control := peerpb.NewControlClient(g.masters[0].conn)
	old := g.openHeartbeats(g.masters[0])
	request := registration(1)
	oldBoot := request.GetBoot()
	request.Boot++
	reply, err := control.Register(t.Context(), request)
	if err != nil || reply.GetServer() != 0 || reply.GetBoot() != oldBoot {
		t.Fatalf("reply %v, error %v", reply, err)
	}
	request.Replaces = oldBoot
	await.True(t, "the last process fall silent", func() bool {
		reply, err = control.Register(t.Context(), request)
		return status.Code(err) != codes.Aborted
	})
	if err != nil || reply.GetServer() != 1 || reply.GetMap().GetServers()[0].GetBoot() != request.GetBoot() {
		t.Fatalf("reply %v, error %v", reply, err)
	}
	wantRefusal(t, exchange(old, &peerpb.Heartbeat{Server: 1, Boot: oldBoot}), "another process has since registered")
}

func TestMalformedRequestsHarmNothing(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1)
	m, boot := g.masters[0], registration(1).GetBoot()
	for want, h := range map[string]*peerpb.Heartbeat{
		"s0: no such server":          {},
		"s4294967295: no such server": {Server: math.MaxUint32},
		`not "other"`:                 {Server: 1, Boot: boot, Cluster: "other"},
		"old copies":                  {Server: 1, Boot: boot, Applied: math.MaxUint64},
	} {
		wantRefusal(t, exchange(g.openHeartbeats(m), h), want)
	}
	must(t, exchange(g.openHeartbeats(m), &peerpb.Heartbeat{
		Server: 1, Boot: boot, Cuts: []uint32{0, 1, math.MaxUint32},
		Reports: []*peerpb.Report{{}, {Volume: math.MaxUint32, Kind: 1}, {Kind: 258}, {Kind: 2}},
	}))

	watch, err := api.NewMasterClient(m.conn).Watch(t.Context(), &api.WatchRequest{Cluster: "other"})
	must(t, err)
	_, err = watch.Recv()
	wantRefusal(t, err, `not "other"`)

	for _, noise := range []string{"", "GET / HTTP/1.1\r\n\r\n", raftPreface + "1\n\x00\xc1\xc1", raftPreface + "1\n\xff", raftPreface + "123456789012345"} {
		conn, err := net.Dial("tcp", m.Listen)
		must(t, err)
		_, err = conn.Write([]byte(noise))
		must(t, err)
		must(t, conn.Close())
	}
	g.addServers(3)
	g.healthy()
}

func TestFollowersSendServersAwayAndPassRecoverOn(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3)
	servers := g.addServers(3)
	g.healthy()
	leader, followers := g.leader()
	followers[0].watch(t, "the map", reaches(1))
	_, err := peerpb.NewControlClient(followers[0].conn).Register(t.Context(), registration(9))
	if wantError(t, err, leader.Listen+" does"); status.Code(err) != codes.Unavailable {
		t.Errorf("error = %v", err)
	}
	client := api.NewMasterClient(followers[0].conn)
	_, err = client.Recover(t.Context(), &api.RecoverRequest{Volumes: []uint32{3}, AcceptLoss: true})
	wantRefusal(t, err, "volume 3 needs no recovery")

	for _, s := range servers {
		s.stop()
	}
	// A fake joiner would claim to have copied from them, until they are known to be down.
	g.await("no service", func(s *api.StatusReply) bool { return s.GetVolumes().GetUnavailable() == 8 })
	g.addServer(registration(4))
	await.True(t, "a plan for every volume", func() bool {
		reply, err := client.Recover(t.Context(), &api.RecoverRequest{})
		return err == nil && len(reply.GetVolumes()) == 8
	})
	g.await("no change", func(s *api.StatusReply) bool { return s.GetVolumes().GetUnavailable() == 8 })
	_, err = client.Recover(t.Context(), &api.RecoverRequest{AcceptLoss: true})
	must(t, err)
	g.await("service", func(s *api.StatusReply) bool { return s.GetVolumes().GetUnavailable() == 0 })
}
