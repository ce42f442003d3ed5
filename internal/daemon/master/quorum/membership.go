package quorum

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/placement"
)

// membership serves api.Masters. A master joins with no vote, and gets one once it has the log
// and the servers have had time to hear of it. Each call to Add takes one step of that, and
// says what the next is waiting for, so the operator's command calls it until nothing is left.
type membership struct {
	api.UnimplementedMastersServer
	group *Group

	mu      sync.Mutex           // one change at a time
	joining map[string]promotion // by address; a new leader starts the wait again
}

// promotion is what a joining master must wait for before it gets its vote.
type promotion struct {
	index uint64 // its log must reach this
	time  time.Time
}

// refusef returns a refusal that no retry mends.
func refusef(format string, args ...any) error {
	return status.Errorf(codes.FailedPrecondition, format, args...)
}

// confirmedTerm returns this master's term, if a quorum still follows it.
func (s *membership) confirmedTerm() (*Term, error) {
	t := s.group.currentTerm()
	if t == nil || t.Confirm() != nil {
		return nil, s.group.NotLeading()
	}
	return t, nil
}

func (s *membership) List(ctx context.Context, _ *api.ListMastersRequest) (*api.ListMastersReply, error) {
	if _, err := s.confirmedTerm(); err != nil {
		return nil, err
	}
	return &api.ListMastersReply{Masters: s.statuses(ctx, s.group.node.members())}, nil
}

// statuses polls the members. One counts as up only if it would be of help to a quorum.
func (s *membership) statuses(ctx context.Context, members peers.Members) []*api.MasterStatus {
	c := s.group.config
	var masters []*api.MasterStatus
	for _, a := range c.Client.Poll(ctx, members.Addresses()) {
		leader := a.Address == c.Self
		up := leader || (a.CaughtUp() && a.Reply.GetCluster() == c.Map.Cluster() && !a.Reply.GetStalled())
		masters = append(masters, &api.MasterStatus{Address: a.Address, Voter: members.HasVoterAt(a.Address), Leader: leader, Up: up})
	}
	return masters
}

func (s *membership) Add(ctx context.Context, request *api.AddMasterRequest) (*api.AddMasterReply, error) {
	address := request.GetAddress()
	if len(address) > peers.MaxAddressBytes {
		return nil, refusef("an address must be at most %d bytes", peers.MaxAddressBytes)
	}
	if err := peers.CheckReachable(address); err != nil {
		return nil, refusef("%v", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	t, err := s.confirmedTerm()
	if err != nil {
		return nil, err
	}
	member, isMember := s.group.node.members().At(address)
	var waitingFor string
	switch {
	case !isMember:
		waitingFor, err = s.admit(ctx, t, address)
	case !member.Voter:
		waitingFor, err = s.promote(ctx, t, member)
	}
	return &api.AddMasterReply{WaitingFor: waitingFor}, err
}

// admit adds a master with no vote, if it runs, has an empty log, and has found this cluster.
func (s *membership) admit(ctx context.Context, t *Term, address string) (waitingFor string, err error) {
	c, members := s.group.config, s.group.node.members()
	switch {
	case len(members) >= peers.MaxMasters:
		return "", refusef("a cluster has at most %d masters: remove one first", peers.MaxMasters)
	case members.HasID(address):
		return "", refusef("a master that has moved is still known by %s: give the new one another address", address)
	case peers.CheckReachable(c.Self) != nil:
		return "", refusef("other masters cannot reach this one at %s: restart it with --advertise", c.Self)
	}
	defer func() { c.Client.KeepOnly(s.group.node.members().Addresses()) }()
	a := c.Client.Ask(ctx, address)
	switch {
	case status.Code(a.Err) == codes.FailedPrecondition:
		return "", a.Err
	case a.Err != nil:
		return fmt.Sprintf("an answer from %s: start it with an empty folder and --peers %s,%s", address, strings.Join(members.Addresses(), ","), address), nil
	case a.Reply.GetAddress() != address:
		return "", refusef("the master at %s calls itself %.300q: add it by that address, or restart it with --advertise", address, a.Reply.GetAddress())
	case !a.Reply.GetEmpty() && a.Reply.GetLogIndex() == 0:
		return fmt.Sprintf("%s to find the leader: its --peers must name a running master", address), nil
	case !a.Reply.GetEmpty() || a.Reply.GetCluster() != c.Map.Cluster():
		return "", refusef("the master at %s has a past of its own: start it with an empty folder, and --peers that names this cluster's masters", address)
	}
	if len(members) == 1 { // the only master may have moved since its address was last in the log, so fix it there first
		if err := c.Folder.Edit(func(r *storage.Record) { r.Self = c.Self }); err != nil {
			return "", err
		}
		if t.addVoter(members[0].ID, members[0].Address) != nil {
			return "", s.group.NotLeading()
		}
	}
	delete(s.joining, address)
	switch err := t.admit(address, placement.Protocol(a.Reply.GetNewestProtocol())); {
	case errors.Is(err, errOlderMaster):
		return "", refusef("%v", err)
	case err != nil:
		return "", s.group.NotLeading()
	}
	c.Logger.Info("master joining", "address", address)
	return address + " to copy the log", nil
}

// promote gives a member its vote, if its promotion is due.
func (s *membership) promote(ctx context.Context, t *Term, member peers.Member) (waitingFor string, err error) {
	c, address := s.group.config, member.Address
	due, known := s.joining[address]
	if !known {
		due = promotion{index: t.raft.LastIndex(), time: time.Now().Add(c.Timing.Announce)}
		s.joining[address] = due
	}
	if time.Now().Before(due.time) {
		return "servers and clients to hear of " + address, nil
	}
	if a := c.Client.Ask(ctx, address); !a.CaughtUp() || a.Reply.GetLogIndex() < due.index {
		return address + " to copy the log", nil
	}
	if t.addVoter(member.ID, address) != nil {
		return "", s.group.NotLeading()
	}
	delete(s.joining, address)
	c.Logger.Info("master added", "address", address)
	return "", nil
}

func (s *membership) Remove(ctx context.Context, request *api.RemoveMasterRequest) (*api.RemoveMasterReply, error) {
	c, address := s.group.config, request.GetAddress()
	s.mu.Lock()
	defer s.mu.Unlock()
	t, err := s.confirmedTerm()
	if err != nil {
		return nil, err
	}
	members := s.group.node.members()
	member, isMember := members.At(address)
	if !isMember {
		return nil, status.Errorf(codes.NotFound, "%.300q is not one of the masters, which are %s", address, strings.Join(members.Addresses(), ", "))
	}
	staying, err := stayingVoter(s.statuses(ctx, members), address)
	if err != nil {
		return nil, err
	}
	if address == c.Self {
		// A leader that just left would cost an election timeout. The caller asks the new leader next.
		to, _ := members.At(staying)
		if err := t.transferLead(to); err != nil {
			return nil, status.Errorf(codes.Unavailable, "%s could not take over the lead: %v", staying, err)
		}
		return nil, status.Errorf(codes.Unavailable, "%s is taking over the lead", staying)
	}
	if t.removeMember(member.ID) != nil {
		return nil, s.group.NotLeading()
	}
	delete(s.joining, address)
	c.Logger.Info("master removed", "address", address)
	return &api.RemoveMasterReply{}, nil
}

// stayingVoter returns a voter that stays and is up, if such voters would be a quorum.
func stayingVoter(masters []*api.MasterStatus, leaving string) (string, error) {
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
