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

// peerService is the receiving end of other servers' links.
type peerService struct {
	peerpb.UnimplementedPeerServer
	core     *core
	syncer   *syncer
	address  *addressCheck
	warnings rate.Sometimes
}

// Link takes in one lane of a peer's link. The first frame must greet this very
// server. After that, each frame's messages go to the node in one step.
func (s *peerService) Link(stream peerpb.Peer_LinkServer) error {
	ctx := stream.Context()
	select {
	case <-s.core.registered: // peers may learn of our registration before we do
	case <-ctx.Done():
		return ctx.Err()
	}
	frame, err := stream.Recv()
	if err != nil {
		return err
	}
	if err := s.checkGreeting(frame.Greeting); err != nil {
		if remote, ok := peer.FromContext(ctx); ok {
			s.warnings.Do(func() { s.core.log.Warn("refusing a link", "from", remote.Addr.String(), "error", err) })
		}
		return status.Error(codes.FailedPrecondition, err.Error())
	}
	s.address.noteReached()
	serve.Keep(ctx)
	from := placement.ServerID(frame.Greeting.From)
	var messages []chain.Message
	for ; err == nil; err = stream.RecvMsg(frame) {
		for _, m := range frame.Messages {
			messages = append(messages, toMessage(m, from, s.core.id))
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

// receive gives the node a frame's messages. If they came on the bulk lane and the disk is behind, it
// returns a channel to wait on before the next frame. That wait cannot deadlock: a sync depends on no other server.
func (s *peerService) receive(messages []chain.Message) (behind <-chan struct{}) {
	s.core.step(func(now time.Duration) {
		for i := range messages {
			s.core.node.Receive(&messages[i], now)
		}
		if len(messages) > 0 && messages[0].Bulk() {
			behind = s.syncer.backPressure()
		}
	})
	return behind
}

// checkGreeting refuses a link that is meant for another protocol, cluster or server. Both ends log its error.
func (s *peerService) checkGreeting(g *peerpb.Greeting) error {
	from, self := fmt.Sprint("server ", placement.ServerID(g.GetFrom())), fmt.Sprint("server ", s.core.id)
	if err := peerpb.CheckProtocol(g.GetProtocol(), from, self); err != nil {
		return err
	}
	switch cluster := s.core.store.Identity().Cluster; {
	case g.Cluster != cluster:
		return fmt.Errorf("%s belongs to cluster %q, not %.64q", s.address.address, cluster, g.Cluster)
	case placement.ServerID(g.To) != s.core.id:
		return fmt.Errorf("%s is %s, not %v", s.address.address, self, placement.ServerID(g.To))
	}
	return nil
}
