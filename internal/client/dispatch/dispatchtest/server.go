package dispatchtest

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/test/await"
)

// listen runs a gRPC server on loopback until the test ends.
func listen(t testing.TB, register func(*grpc.Server)) (address string, stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := serve.NewServer()
	register(server)
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(listener) })
	stop = func() {
		server.Stop()
		running.Wait()
	}
	t.Cleanup(stop)
	return listener.Addr().String(), stop
}

// Handler answers a request, or holds it for ever by returning nil.
type Handler func(*api.Request) *api.Reply

// Hold never answers.
func Hold(*api.Request) *api.Reply { return nil }

// Succeed answers that the object holds "value".
func Succeed(*api.Request) *api.Reply { return Found("value") }

// Found is the reply for an object that holds value.
func Found(value string) *api.Reply {
	return &api.Reply{Status: api.Status_STATUS_OK, Version: 7, Sum: 42, Value: []byte(value), Size: uint64(len(value)), Checksum: xxhash.Sum64String(value)}
}

// Held stands for no answer in a script.
const Held = api.Status(-1)

// Script answers with each status in turn, and then repeats the last.
func Script(statuses ...api.Status) Handler {
	return func(r *api.Request) *api.Reply {
		reply := Succeed(r)
		reply.Status = statuses[0]
		if len(statuses) > 1 {
			statuses = statuses[1:]
		}
		if reply.Status == Held {
			return nil
		}
		return reply
	}
}

// Server is a server that holds nothing. Use its later fields only within [Server.Locked].
type Server struct {
	api.UnimplementedStoreServer
	Address string
	Stop    func()

	mu        sync.Mutex // also held while handle runs
	handle    Handler
	Damage    func(context.Context, uint32) string
	Tamper    func(*api.ReplyBatch)
	Mute      bool // it answers nothing, not even pings
	Forget    bool // it records no batches
	batches   []*api.RequestBatch
	Streams   int
	Exchanges int
}

// NewServer returns a server that answers with [Succeed] until the test ends.
func NewServer(t testing.TB) *Server {
	s := &Server{handle: Succeed, Tamper: func(*api.ReplyBatch) {}, Damage: func(context.Context, uint32) string { return "" }}
	s.Address, s.Stop = listen(t, func(g *grpc.Server) { api.RegisterStoreServer(g, s) })
	return s
}

// Locked runs f while no request is being handled.
func (s *Server) Locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// Answer gives later requests to h.
func (s *Server) Answer(h Handler) { s.Locked(func() { s.handle = h }) }

// Received returns the batches so far.
func (s *Server) Received() (batches []*api.RequestBatch) {
	s.Locked(func() { batches = slices.Clone(s.batches) })
	return batches
}

// Requests returns the requests so far.
func (s *Server) Requests() (requests []*api.Request) {
	for _, batch := range s.Received() {
		requests = append(requests, batch.Requests...)
	}
	return requests
}

// Await waits until that many requests have come.
func (s *Server) Await(t testing.TB, requests int) {
	t.Helper()
	await.True(t, "the server gets its requests", func() bool { return len(s.Requests()) >= requests })
}

// Exchange implements [api.StoreServer].
func (s *Server) Exchange(stream api.Store_ExchangeServer) error {
	s.Locked(func() { s.Streams++ })
	for {
		batch, err := stream.Recv()
		if err != nil {
			return err
		}
		if replies := s.exchange(batch); replies != nil {
			if err := stream.Send(replies); err != nil {
				return err
			}
		}
	}
}

func (s *Server) exchange(batch *api.RequestBatch) *api.ReplyBatch {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.Exchanges++
	if !s.Forget {
		s.batches = append(s.batches, batch)
	}
	if s.Mute {
		return nil
	}
	replies := &api.ReplyBatch{}
	for _, r := range batch.Requests {
		if reply := s.handle(r); reply != nil {
			reply.Tag = r.Tag
			replies.Replies = append(replies.Replies, reply)
		}
	}
	s.Tamper(replies)
	return replies
}

// Audit implements [api.StoreServer].
func (s *Server) Audit(ctx context.Context, r *api.AuditRequest) (*api.AuditReply, error) {
	s.mu.Lock()
	damage := s.Damage
	s.mu.Unlock()
	return &api.AuditReply{Damage: damage(ctx, r.Volume)}, nil
}
