package master

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
)

// membership serves api.Masters. A master joins with no vote, and gets one once
// it has the log and the servers have had time to hear of it.
type membership struct {
	api.UnimplementedMastersServer
	*master

	mu      sync.Mutex           // one change at a time
	joining map[string]admission // by address; a new leader starts the wait again
}

// admission is what a master must wait for before it votes.
type admission struct {
	index uint64
	time  time.Time
}

// confirmed returns the reign, if a quorum still follows it.
func (s *membership) confirmed() (*reign, error) {
	g := s.reign.Load()
	if g == nil || g.confirm() != nil {
		return nil, s.notLeading()
	}
	return g, nil
}

func (s *membership) List(ctx context.Context, _ *api.ListMastersRequest) (*api.ListMastersReply, error) {
	if _, err := s.confirmed(); err != nil {
		return nil, err
	}
	return &api.ListMastersReply{Masters: s.rollCall(ctx, s.seats())}, nil
}

func (s *membership) rollCall(ctx context.Context, all seats) []*api.MasterStatus {
	cluster, _ := s.atlas.charter()
	var masters []*api.MasterStatus
	for _, f := range s.survey(ctx, all.addresses()) {
		seat, _ := all.at(f.address)
		leader := f.address == s.self
		// One that is still being filled is no help to a quorum.
		up := leader || (len(f.reply.GetSeats()) > 0 && f.reply.GetCluster() == cluster && !f.reply.GetStalled())
		masters = append(masters, &api.MasterStatus{Address: f.address, Voter: seat.Suffrage == raft.Voter, Leader: leader, Up: up})
	}
	return masters
}

func (s *membership) Add(ctx context.Context, request *api.AddMasterRequest) (*api.AddMasterReply, error) {
	address := request.GetAddress()
	if len(address) > maxAddressBytes {
		return nil, refusef("an address must be at most %d bytes", maxAddressBytes)
	}
	if err := checkReachable(address); err != nil {
		return nil, refusef("%v", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	g, err := s.confirmed()
	if err != nil {
		return nil, err
	}
	seat, seated := s.seats().at(address)
	var wait string
	switch {
	case !seated:
		wait, err = s.seat(ctx, g, address)
	case seat.Suffrage != raft.Voter:
		wait, err = s.promote(ctx, g, seat)
	}
	return &api.AddMasterReply{WaitingFor: wait}, err
}

// seat adds a master with no vote.
func (s *membership) seat(ctx context.Context, g *reign, address string) (wait string, err error) {
	all := s.seats()
	if len(all) >= maxMasters {
		return "", refusef("a cluster has at most %d masters: remove one first", maxMasters)
	}
	if all.has(raft.ServerID(address)) {
		return "", refusef("a master that has moved is still known by %s: give the new one another address", address)
	}
	if checkReachable(s.self) != nil {
		return "", refusef("other masters cannot reach this one at %s: restart it with --advertise", s.self)
	}
	defer func() { s.dialer.keepOnly(s.seats().addresses()) }()
	cluster, _ := s.atlas.charter()
	reply, err := s.ask(ctx, address)
	switch {
	case status.Code(err) == codes.FailedPrecondition:
		return "", err
	case err != nil:
		return fmt.Sprintf("an answer from %s: start it with an empty folder and --peers %s,%s", address, strings.Join(all.addresses(), ","), address), nil
	case reply.GetAddress() != address:
		return "", refusef("the master at %s calls itself %.300q: add it by that address, or restart it with --advertise", address, reply.GetAddress())
	case !reply.GetEmpty() && reply.GetLogIndex() == 0:
		return fmt.Sprintf("%s to find the leader: its --peers must name a running master", address), nil
	case !reply.GetEmpty() || reply.GetCluster() != cluster:
		return "", refusef("the master at %s has a past of its own: start it with an empty folder, and --peers that names this cluster's masters", address)
	}
	if len(all) == 1 { // it may have moved since its address was last in the log
		if err := s.folder.edit(func(r *record) { r.Self = s.self }); err != nil {
			return "", err
		}
		if g.await(g.raft.AddVoter(all[0].ID, all[0].Address, 0, 0)) != nil {
			return "", s.notLeading()
		}
	}
	delete(s.joining, address)
	if g.await(g.raft.AddNonvoter(raft.ServerID(address), raft.ServerAddress(address), 0, 0)) != nil {
		return "", s.notLeading()
	}
	s.log.Info("master joining", "address", address)
	return address + " to copy the log", nil
}

func (s *membership) promote(ctx context.Context, g *reign, seat raft.Server) (wait string, err error) {
	address := string(seat.Address)
	due, known := s.joining[address]
	if !known {
		due = admission{index: g.raft.LastIndex(), time: time.Now().Add(s.tuning.announce)}
		s.joining[address] = due
	}
	if time.Now().Before(due.time) {
		return "servers and clients to hear of " + address, nil
	}
	if reply, _ := s.ask(ctx, address); len(reply.GetSeats()) == 0 || reply.GetLogIndex() < due.index { // nil if it is away
		return address + " to copy the log", nil
	}
	if g.await(g.raft.AddVoter(seat.ID, seat.Address, 0, 0)) != nil {
		return "", s.notLeading()
	}
	delete(s.joining, address)
	s.log.Info("master added", "address", address)
	return "", nil
}

func (s *membership) Remove(ctx context.Context, request *api.RemoveMasterRequest) (*api.RemoveMasterReply, error) {
	address := request.GetAddress()
	s.mu.Lock()
	defer s.mu.Unlock()
	g, err := s.confirmed()
	if err != nil {
		return nil, err
	}
	all := s.seats()
	seat, seated := all.at(address)
	if !seated {
		return nil, status.Errorf(codes.NotFound, "%.300q is not one of the masters, which are %s", address, strings.Join(all.addresses(), ", "))
	}
	heir, err := successor(s.rollCall(ctx, all), address)
	if err != nil {
		return nil, err
	}
	if address == s.self {
		// A leader that just left would cost an election timeout. The caller asks the heir next.
		to, _ := all.at(heir)
		if err := g.raft.LeadershipTransferToServer(to.ID, to.Address).Error(); err != nil {
			return nil, status.Errorf(codes.Unavailable, "%s could not take over the lead: %v", heir, err)
		}
		return nil, status.Errorf(codes.Unavailable, "%s is taking over the lead", heir)
	}
	if g.await(g.raft.RemoveServer(seat.ID, 0, 0)) != nil {
		return nil, s.notLeading()
	}
	delete(s.joining, address)
	s.log.Info("master removed", "address", address)
	return &api.RemoveMasterReply{}, nil
}

// successor returns a voter that stays and is up, if such voters would be a quorum.
func successor(masters []*api.MasterStatus, leaving string) (string, error) {
	var up, down []string
	for _, m := range masters {
		switch {
		case !m.GetVoter() || m.GetAddress() == leaving:
		case m.GetUp():
			up = append(up, m.GetAddress())
		default:
			down = append(down, m.GetAddress())
		}
	}
	switch {
	case len(up)+len(down) == 0:
		return "", refusef("%s is the last master with a vote: add another first", leaving)
	case len(up) <= len(down):
		return "", refusef("without %s the masters would have no quorum: first start or remove %s", leaving, strings.Join(down, ", "))
	}
	return up[0], nil
}
