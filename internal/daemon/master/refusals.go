package master

import (
	"context"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

// refusef returns a refusal that no retry mends.
func refusef(format string, args ...any) error {
	return status.Errorf(codes.FailedPrecondition, format, args...)
}

// refuseUnknownFields is the interceptor that keeps a later release's option from being ignored.
func refuseUnknownFields(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if strings.HasPrefix(info.FullMethod, clientMethods) && len(request.(proto.Message).ProtoReflect().GetUnknown()) > 0 {
		return nil, status.Error(codes.InvalidArgument, "the request has a field that this master does not know: leave it out, or upgrade the masters")
	}
	return handle(ctx, request)
}

// checkCluster refuses a caller that belongs to another cluster.
func (m *master) checkCluster(theirs string) error {
	if ours, _ := m.atlas.charter(); theirs != "" && ours != "" && theirs != ours {
		return refusef("the master at %s runs cluster %q, not %.64q: check --master", m.self, ours, theirs)
	}
	return nil
}

// checkServersCluster puts the refusal off during a trial, since it would stop
// the servers of the cluster that this master may belong to.
func (m *master) checkServersCluster(theirs string) error {
	err := m.checkCluster(theirs)
	if err != nil && m.onTrial() {
		return status.Error(codes.Unavailable, status.Convert(err).Message())
	}
	return err
}

// refuse gives a refusal that stops a server for good. A deposed leader judges
// by an old map, so it first makes sure that it is not one.
func (g *reign) refuse(cause error) error {
	if g.confirm() != nil {
		return g.master.notLeading()
	}
	return refusef("%v", cause)
}

// notLeading explains why this master cannot act for the cluster. It goes by
// the log and not by the flags, which may be from before the masters changed.
func (m *master) notLeading() error {
	starting, masters := m.raft.Load() == nil, strings.Join(m.masters(), ", ")
	switch leader := m.leader(); {
	case m.folder.timer.full.Load():
		return status.Errorf(codes.Unavailable, "the master at %s has a full disk: free some space, and it goes on by itself", m.self)
	case m.folder.timer.stalled():
		return status.Errorf(codes.Unavailable, "the master at %s has a disk that does not respond", m.self)
	case starting && m.config.group() != nil && !m.folder.used:
		return status.Errorf(codes.Unavailable, "the master at %s is new, and waits for all of %s to start", m.self, masters)
	case starting:
		return status.Errorf(codes.Unavailable, "the master at %s is starting", m.self)
	case leader == m.self || m.alone():
		return status.Errorf(codes.Unavailable, "the master at %s is about to lead", m.self)
	case leader != "":
		return status.Errorf(codes.Unavailable, "the master at %s does not lead; %s does", m.self, leader)
	case !m.filled():
		return status.Errorf(codes.Unavailable, "the master at %s is new, and waits for the leader to add it or fill it: see `catena masters list`", m.self)
	}
	return status.Errorf(codes.Unavailable, "the masters have no leader: most of %s must be running and in touch", masters)
}
