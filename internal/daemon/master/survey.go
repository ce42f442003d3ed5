package master

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
)

const surveyTimeout = time.Second

// finding is what one master said of itself, or why it said nothing.
type finding struct {
	address string
	reply   *peerpb.SurveyReply
	err     error
}

func (f finding) progress() progress {
	return progress{Term: f.reply.GetTerm(), LogTerm: f.reply.GetLogTerm(), LogIndex: f.reply.GetLogIndex()}
}

func (f finding) seats() seats {
	var all seats
	for _, s := range f.reply.GetSeats() {
		seat := raft.Server{ID: raft.ServerID(s.GetId()), Address: raft.ServerAddress(s.GetAddress()), Suffrage: raft.Nonvoter}
		if s.GetVoter() {
			seat.Suffrage = raft.Voter
		}
		all = append(all, seat)
	}
	return all
}

// survey asks masters side by side, once each. The finding on this one is blank.
func (m *master) survey(ctx context.Context, addresses []string) []finding {
	findings := make([]finding, len(addresses))
	var asking sync.WaitGroup
	for i, address := range addresses {
		if findings[i].address = address; address != m.self {
			asking.Go(func() { findings[i].reply, findings[i].err = m.ask(ctx, address) })
		}
	}
	asking.Wait()
	return findings
}

// ask gives FailedPrecondition for a process that no retry would make a peer.
func (m *master) ask(ctx context.Context, address string) (*peerpb.SurveyReply, error) {
	conn, err := m.dialer.dial(address)
	if err != nil {
		return nil, err
	}
	return askOn(ctx, conn, address)
}

func askOn(ctx context.Context, conn *grpc.ClientConn, address string) (*peerpb.SurveyReply, error) {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	reply, err := peerpb.NewQuorumClient(conn).Survey(ctx, &peerpb.SurveyRequest{})
	if status.Code(err) == codes.Unimplemented {
		return nil, refusef("%s is not a master", address)
	}
	if err != nil {
		return nil, err
	}
	if err := peerpb.CheckProtocol(reply.GetProtocol(), "the master at "+address, "this master"); err != nil {
		return nil, refusef("%v", err)
	}
	return reply, nil
}

type quorumService struct {
	peerpb.UnimplementedQuorumServer
	*master
}

func (s *quorumService) Survey(context.Context, *peerpb.SurveyRequest) (*peerpb.SurveyReply, error) {
	return s.describeSelf()
}

func (m *master) describeHealth() *peerpb.SurveyReply {
	timer := &m.folder.timer
	return &peerpb.SurveyReply{SyncNanos: int64(timer.usual()), Stalled: timer.stalled(), CertificateExpiry: max(m.config.Identity.Expiry().Unix(), 0)}
}

func (m *master) describeSelf() (*peerpb.SurveyReply, error) {
	g := m.reign.Load()
	reply := m.describeHealth()
	reply.Protocol, reply.Masters, reply.Address = peerpb.Protocol, m.config.group(), m.self
	// A leader that commits nothing must still answer, since it may be the caller that its quorum lacks.
	reply.Leading = g != nil && g.health.sinceCommit() <= commitPatience && g.confirm() == nil
	r := m.raft.Load()
	record := m.folder.read()
	p := record.Floor
	switch {
	case r != nil:
		p, reply.Empty = p.furthest(raftProgress(r)), r.LastIndex() == 0
	case m.folder.used || p.Term > 0:
		return nil, status.Error(codes.Unavailable, "it is reading its log")
	}
	reply.Term, reply.LogTerm, reply.LogIndex, reply.Cluster = p.Term, p.LogTerm, p.LogIndex, record.Cluster
	if record.Settings != nil {
		reply.Settings = wire.FromSettings(*record.Settings)
	}
	if cluster, settings := m.atlas.charter(); cluster != "" {
		reply.Cluster, reply.Present = cluster, wire.FromSettings(settings)
	}
	for _, s := range m.seats() {
		reply.Seats = append(reply.Seats, &peerpb.Seat{Id: string(s.ID), Address: string(s.Address), Voter: s.Suffrage == raft.Voter})
	}
	return reply, nil
}

func raftProgress(r *raft.Raft) progress {
	stats := r.Stats()
	number := func(name string) uint64 {
		n, err := strconv.ParseUint(stats[name], 10, 64)
		if err != nil {
			panic(fmt.Sprintf("Raft no longer reports %s", name))
		}
		return n
	}
	log := progress{Term: r.CurrentTerm(), LogTerm: number("last_log_term"), LogIndex: number("last_log_index")}
	return log.furthest(progress{LogTerm: number("last_snapshot_term"), LogIndex: number("last_snapshot_index")})
}
