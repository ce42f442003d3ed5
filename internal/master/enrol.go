package master

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/wire"
)

const (
	surveyTimeout = time.Second
	surveyPause   = 50 * time.Millisecond
	// surveyComplaint is how often a master says whom it is waiting for.
	surveyComplaint = 5 * time.Second
)

// progress is how far Raft has come on a master.
//
// An empty folder may stand in for one that had voted and acknowledged
// entries. Whoever relied on that has come at least as far, so the furthest
// progress among all the peers is a floor: a master that stays above it breaks
// no promise that it has forgotten.
type progress struct {
	Term     uint64 `json:"term"`
	LogTerm  uint64 `json:"log_term"`
	LogIndex uint64 `json:"log_index"`
}

func (p progress) logAhead(term, index uint64) bool {
	return cmp.Or(cmp.Compare(p.LogTerm, term), cmp.Compare(p.LogIndex, index)) > 0
}

func (p progress) furthest(q progress) progress {
	p.Term = max(p.Term, q.Term)
	if q.logAhead(p.LogTerm, p.LogIndex) {
		p.LogTerm, p.LogIndex = q.LogTerm, q.LogIndex
	}
	return p
}

// allows reports whether a master with the floor p may take a call.
func (p progress) allows(call raft.RPC) bool {
	switch request := call.Command.(type) {
	case *raft.RequestVoteRequest:
		return p.allowsVote(request)
	case *raft.AppendEntriesRequest:
		return request.Term >= p.Term
	case *raft.InstallSnapshotRequest:
		return request.Term >= p.Term
	}
	return true
}

func (p progress) allowsVote(request *raft.RequestVoteRequest) bool {
	return request.Term > p.Term && !p.logAhead(request.LastLogTerm, request.LastLogIndex)
}

// enrol prepares an empty folder: to found a cluster if no peer has seen an
// election, and else to be filled by the leader.
func (m *master) enrol(ctx context.Context) error {
	var floor progress
	for _, address := range m.config.group() {
		if address == m.self {
			continue
		}
		reply, err := m.survey(ctx, address)
		if err != nil {
			return err
		}
		if err := m.checkPeer(address, reply); err != nil {
			return err
		}
		floor = floor.furthest(progress{Term: reply.GetTerm(), LogTerm: reply.GetLogTerm(), LogIndex: reply.GetLogIndex()})
	}
	if err := m.folder.claim(m.config, floor); err != nil {
		return err
	}
	if floor.Term > 0 {
		m.log.Info("joining the other masters", "term", floor.Term)
		return nil
	}
	return m.bootstrap()
}

// survey asks one peer until it answers.
func (m *master) survey(ctx context.Context, address string) (*peerpb.SurveyReply, error) {
	complainAt := time.Now().Add(surveyTimeout)
	for {
		try, cancel := context.WithTimeout(ctx, surveyTimeout)
		reply, err := peerpb.NewQuorumClient(m.peers[address]).Survey(try, &peerpb.SurveyRequest{})
		cancel()
		switch {
		case err == nil:
			return reply, nil
		case status.Code(err) == codes.Unimplemented:
			return nil, fmt.Errorf("--peers lists %s, which is not a master", address)
		case !pause(ctx, surveyPause):
			return nil, context.Cause(ctx)
		case time.Now().After(complainAt):
			m.log.Info("a master with an empty folder must hear from all its peers", "waiting_for", address, "error", status.Convert(err).Message())
			complainAt = time.Now().Add(surveyComplaint)
		}
	}
}

func (m *master) checkPeer(address string, reply *peerpb.SurveyReply) error {
	switch {
	case reply.GetProtocol() != wire.Protocol:
		return fmt.Errorf("the master at %s speaks protocol %d, and this one %d: run the same release", address, reply.GetProtocol(), wire.Protocol)
	case !slices.Equal(reply.GetMasters(), m.config.group()):
		return fmt.Errorf("%s was started as %s: give every master the same --peers", address, describeGroup(reply.GetMasters()))
	case reply.GetSettings() != nil:
		return m.config.agrees(wire.ToSettings(reply.GetSettings()))
	}
	return nil
}

type quorumService struct {
	peerpb.UnimplementedQuorumServer
	*master
}

func (s *quorumService) Survey(context.Context, *peerpb.SurveyRequest) (*peerpb.SurveyReply, error) {
	record := s.folder.read()
	p := record.Floor
	if r := s.raft.Load(); r != nil {
		p = p.furthest(raftProgress(r))
	} else if s.folder.used {
		return nil, status.Error(codes.Unavailable, "it is reading its log")
	}
	reply := &peerpb.SurveyReply{Protocol: wire.Protocol, Masters: s.config.group(), Term: p.Term, LogTerm: p.LogTerm, LogIndex: p.LogIndex}
	if record.Settings != nil {
		reply.Settings = wire.FromSettings(*record.Settings)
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
