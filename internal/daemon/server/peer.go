package server

import (
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/placement"
)

type peerService struct {
	peerpb.UnimplementedPeerServer
	*core
	warnings rate.Sometimes
}

func newPeerService(s *core) *peerService {
	return &peerService{core: s, warnings: rate.Sometimes{Interval: warnEvery}}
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
		if remote, ok := peer.FromContext(ctx); ok {
			s.warnings.Do(func() { s.Logger.Warn("refusing a link", "from", remote.Addr.String(), "error", err) })
		}
		return status.Error(codes.FailedPrecondition, err.Error())
	}
	s.reach.proven.Store(true)
	serve.Keep(ctx)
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
	if errors.Is(err, io.EOF) {
		return stream.SendAndClose(&peerpb.LinkReply{})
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

// checkGreeting words its refusal for the logs of both ends.
func (s *core) checkGreeting(g *peerpb.Greeting) error {
	from, self := fmt.Sprint("server ", placement.ServerID(g.GetFrom())), fmt.Sprint("server ", s.node.Server)
	if err := peerpb.CheckProtocol(g.GetProtocol(), from, self); err != nil {
		return err
	}
	switch cluster := s.store.Identity().Cluster; {
	case g.Cluster != cluster:
		return fmt.Errorf("%s belongs to cluster %q, not %.64q", s.Advertise, cluster, g.Cluster)
	case placement.ServerID(g.To) != s.node.Server:
		return fmt.Errorf("%s is %s, not %v", s.Advertise, self, placement.ServerID(g.To))
	}
	return nil
}
