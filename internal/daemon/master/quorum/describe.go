package quorum

import (
	"context"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// Leader returns the address of the master that this one follows or is, or "" if it knows of none.
func (g *Group) Leader() string { return g.node.leader() }

// CaughtUp reports whether Raft runs, and its log has come as far as its peers' had when this master enrolled.
func (g *Group) CaughtUp() bool { return g.node.caughtUp() }

// Masters returns the addresses that clients and servers should try.
func (g *Group) Masters() []string {
	if peers.CheckReachable(g.config.Self) != nil {
		return nil
	}
	if members := g.node.members(); len(members) > 0 {
		return members.Addresses()
	}
	if g.config.standalone() {
		return []string{g.config.Self}
	}
	return g.config.Peers
}

// NotLeading returns the gRPC error that explains why this master cannot act for the cluster.
// It goes by the log and not by the flags, which may be from before the masters changed.
func (g *Group) NotLeading() error {
	self, folder := g.config.Self, g.config.Folder
	starting, masters := !g.node.started(), strings.Join(g.Masters(), ", ")
	switch leader := g.node.leader(); {
	case folder.Disk().Full():
		return status.Errorf(codes.Unavailable, "the master at %s has a full disk: free some space, and it goes on by itself", self)
	case folder.Disk().Stalled():
		return status.Errorf(codes.Unavailable, "the master at %s has a disk that does not respond", self)
	case starting && !g.config.standalone() && !folder.Used():
		return status.Errorf(codes.Unavailable, "the master at %s is new, and waits for all of %s to start", self, masters)
	case starting:
		return status.Errorf(codes.Unavailable, "the master at %s is starting", self)
	case leader == self || g.node.alone():
		return status.Errorf(codes.Unavailable, "the master at %s is about to lead", self)
	case leader != "":
		return status.Errorf(codes.Unavailable, "the master at %s does not lead; %s does", self, leader)
	case !g.node.caughtUp():
		return status.Errorf(codes.Unavailable, "the master at %s is new, and waits for the leader to add it or fill it: see `catena masters list`", self)
	}
	return status.Errorf(codes.Unavailable, "the masters have no leader: most of %s must be running and in touch", masters)
}

// LeaderSettings waits for a leader, and returns the settings that its cluster was made with and those that it has.
func (g *Group) LeaderSettings(ctx context.Context) (founding, present placement.Settings, err error) {
	for {
		var reply *peerpb.SurveyReply // stays nil after a failure, which the next try may mend
		if leader := g.node.leader(); leader == g.config.Self {
			reply, _ = g.describe()
		} else if leader != "" {
			reply = g.config.Client.Ask(ctx, leader).Reply
		}
		if reply.GetLeading() {
			founding, present = settingsOf(reply)
			return founding, present, nil
		}
		if !wait.Sleep(ctx, retryPause) {
			return founding, present, context.Cause(ctx)
		}
	}
}

func settingsOf(leader *peerpb.SurveyReply) (founding, present placement.Settings) {
	present = wire.ToSettings(leader.GetPresent())
	if leader.GetSettings() == nil { // it has only just made the cluster
		return present, present
	}
	return wire.ToSettings(leader.GetSettings()), present
}

// quorumService answers the other masters' peers.Client.
type quorumService struct {
	peerpb.UnimplementedQuorumServer
	group *Group
}

func (s *quorumService) Survey(context.Context, *peerpb.SurveyRequest) (*peerpb.SurveyReply, error) {
	return s.group.describe()
}

// describe returns what this master says of itself. It never understates its progress,
// because a master with an empty folder takes its MinProgress from these replies.
func (g *Group) describe() (*peerpb.SurveyReply, error) {
	c, term := g.config, g.currentTerm()
	reply := g.node.describeHealth()
	reply.Protocol, reply.Masters, reply.Address = peerpb.Protocol, c.Peers, c.Self
	reply.NewestProtocol = uint32(c.Protocol)
	// A leader that commits nothing must not wait for a confirmation: the caller may be the master that its quorum lacks.
	reply.Leading = term != nil && term.Committing() && term.Confirm() == nil
	r := g.node.raft.Load()
	record := c.Folder.Record()
	p := record.MinProgress
	switch {
	case r != nil:
		p, reply.Empty = p.Furthest(raftProgress(r)), r.LastIndex() == 0
	case c.Folder.Used() || p.Term > 0:
		return nil, status.Error(codes.Unavailable, "it is reading its log")
	}
	reply.Term, reply.LogTerm, reply.LogIndex, reply.Cluster = p.Term, p.LogTerm, p.LogIndex, record.Cluster
	if record.Settings != nil {
		reply.Settings = wire.FromSettings(*record.Settings)
	}
	if cluster := c.Map.Cluster(); cluster != "" {
		reply.Cluster, reply.Present = cluster, wire.FromSettings(c.Map.Settings())
	}
	for _, m := range g.node.members() {
		reply.Seats = append(reply.Seats, &peerpb.Seat{Id: m.ID, Address: m.Address, Voter: m.Voter})
	}
	return reply, nil
}
