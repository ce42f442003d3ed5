package server

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

type peerService struct {
	peerpb.UnimplementedPeerServer
	*core
}

// Link takes in one lane of a peer's link.
func (s *peerService) Link(stream peerpb.Peer_LinkServer) error {
	ctx := stream.Context()
	select {
	case <-s.registered: // peers may learn of our registration before we do
	case <-ctx.Done():
		return ctx.Err()
	}
	frame, err := stream.Recv()
	if err != nil {
		return err
	}
	if err := s.checkGreeting(frame.Greeting); err != nil {
		return err
	}
	from := placement.ServerID(frame.Greeting.From)
	var messages []chain.Message
	for ; err == nil; err = stream.RecvMsg(frame) {
		for _, m := range frame.Messages {
			messages = append(messages, toMessage(m, from, s.node.Server))
		}
		if behind := s.receive(messages); behind != nil {
			select {
			case <-behind:
			case <-ctx.Done():
			}
		}
		clear(messages)
		messages = messages[:0]
	}
	return err
}

// receive returns a channel to wait on if the messages were bulk and the disk is
// behind. That wait cannot deadlock: a sync depends on no other server.
func (s *core) receive(messages []chain.Message) (behind <-chan struct{}) {
	s.step(func(now time.Duration) {
		for i := range messages {
			s.node.Receive(&messages[i], now)
		}
		if len(messages) > 0 && messages[0].Bulk() {
			behind = s.backlog()
		}
	})
	return behind
}

func (s *core) checkGreeting(g *peerpb.Greeting) error {
	switch cluster := s.store.Identity().Cluster; {
	case g.GetProtocol() != wire.Protocol:
		return status.Errorf(codes.FailedPrecondition, "this server speaks protocol %d, not %d", wire.Protocol, g.GetProtocol())
	case g.Cluster != cluster:
		return status.Errorf(codes.FailedPrecondition, "this server belongs to cluster %q", cluster)
	case placement.ServerID(g.To) != s.node.Server:
		return status.Errorf(codes.FailedPrecondition, "this is server %v, not %v", s.node.Server, placement.ServerID(g.To))
	}
	return nil
}
