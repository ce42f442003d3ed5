package client

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
)

// serve runs a gRPC server on loopback until the test ends.
func serve(t testing.TB, register func(*grpc.Server)) (address string, stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := wire.NewServer()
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

// handler answers a request, or holds it for ever by returning nil.
type handler func(*api.Request) *api.Reply

func hold(*api.Request) *api.Reply { return nil }

func succeed(*api.Request) *api.Reply { return found("value") }

func found(value string) *api.Reply {
	return &api.Reply{Status: api.Status_STATUS_OK, Version: 7, Number: 42, Value: []byte(value), Size: uint64(len(value)), Checksum: xxhash.Sum64String(value)}
}

// held stands for no answer in a script.
const held = api.Status(-1)

// script answers with each status in turn, and then repeats the last.
func script(statuses ...api.Status) handler {
	return func(r *api.Request) *api.Reply {
		reply := succeed(r)
		reply.Status = statuses[0]
		if len(statuses) > 1 {
			statuses = statuses[1:]
		}
		if reply.Status == held {
			return nil
		}
		return reply
	}
}

type fakeServer struct {
	api.UnimplementedStoreServer
	address string
	stop    func()

	mu        sync.Mutex // also held while handle runs
	handle    handler
	audit     func(context.Context, uint32) string
	tamper    func(*api.ReplyBatch)
	mute      bool // it answers nothing, not even pings
	forget    bool // it records no batches
	batches   []*api.RequestBatch
	streams   int
	exchanges int
}

func newFakeServer(t testing.TB) *fakeServer {
	s := &fakeServer{handle: succeed, tamper: func(*api.ReplyBatch) {}, audit: func(context.Context, uint32) string { return "" }}
	s.address, s.stop = serve(t, func(g *grpc.Server) { api.RegisterStoreServer(g, s) })
	return s
}

func (s *fakeServer) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *fakeServer) answer(h handler) { s.locked(func() { s.handle = h }) }

func (s *fakeServer) received() (batches []*api.RequestBatch) {
	s.locked(func() { batches = slices.Clone(s.batches) })
	return batches
}

func (s *fakeServer) requests() (requests []*api.Request) {
	for _, batch := range s.received() {
		requests = append(requests, batch.Requests...)
	}
	return requests
}

func (s *fakeServer) await(t testing.TB, requests int) {
	t.Helper()
	eventually(t, "the server gets its requests", func() bool { return len(s.requests()) >= requests })
}

func (s *fakeServer) Exchange(stream api.Store_ExchangeServer) error {
	s.locked(func() { s.streams++ })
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

func (s *fakeServer) exchange(batch *api.RequestBatch) *api.ReplyBatch {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.exchanges++
	if !s.forget {
		s.batches = append(s.batches, batch)
	}
	if s.mute {
		return nil
	}
	replies := &api.ReplyBatch{}
	for _, r := range batch.Requests {
		if reply := s.handle(r); reply != nil {
			reply.Tag = r.Tag
			replies.Replies = append(replies.Replies, reply)
		}
	}
	s.tamper(replies)
	return replies
}

func (s *fakeServer) Audit(ctx context.Context, r *api.AuditRequest) (*api.AuditReply, error) {
	s.mu.Lock()
	audit := s.audit
	s.mu.Unlock()
	return &api.AuditReply{Damage: audit(ctx, r.Volume)}, nil
}
