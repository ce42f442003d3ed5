package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"

	"golang.org/x/time/rate"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/placement"
)

// laneBytes may wait for one peer in each lane. Further messages are dropped, and the protocol resends.
const laneBytes = 64 << 20

// links are a server's streams to its peers. The core's mutex guards them.
type links struct {
	logger  *slog.Logger
	connect dialFunc
	open    map[placement.ServerID]*link
	workers sync.WaitGroup
}

// link has two lanes, each on its own connection, so that acks never queue behind updates.
type link struct {
	peer          placement.Server
	bulk, control *outbox[chain.Message]
	end           context.CancelFunc
	warnings      rate.Sometimes
}

// send queues a message on the right lane to its server, and opens the link if need be. It never
// waits: a message for an unknown server or a full lane is dropped, and the protocol resends.
func (ls *links) send(cluster *placement.Map, m *chain.Message) {
	l := ls.open[m.To]
	if l == nil {
		peer := cluster.Server(m.To)
		if peer.ID == 0 {
			return
		}
		l = ls.dial(peer, &peerpb.Greeting{Protocol: peerpb.Protocol, Cluster: cluster.Cluster, From: uint32(m.From), To: uint32(m.To)})
	}
	lane := l.control
	if m.Bulk() {
		lane = l.bulk
	}
	lane.put(m, m.Bytes(), laneBytes)
}

// dial starts a worker for each lane. A worker opens a stream whenever its lane has messages and none is open.
func (ls *links) dial(peer placement.Server, greeting *peerpb.Greeting) *link {
	ctx, end := context.WithCancel(context.Background())
	l := &link{peer: peer, bulk: newOutbox[chain.Message](), control: newOutbox[chain.Message](), end: end}
	l.warnings.Interval = warnEvery
	ls.open[peer.ID] = l
	for _, lane := range []*outbox[chain.Message]{l.bulk, l.control} {
		ls.workers.Go(func() {
			conn, err := ls.connect(peer.Address)
			if err != nil {
				ls.logger.Error("cannot dial a peer", "server", peer.ID, "error", err)
				return
			}
			defer conn.Close() //nolint:errcheck // it fails only when already closed
			for lane.filled.Wait(ctx) {
				ls.report(l, runLane(ctx, conn, greeting, lane))
			}
		})
	}
	return l
}

// report logs why one of a link's streams ended.
func (ls *links) report(l *link, err error) {
	if transient(err) {
		ls.logger.Debug("link ended", "server", l.peer.ID, "error", err)
		return
	}
	l.warnings.Do(func() {
		ls.logger.Warn("a peer refuses our link", "server", l.peer.ID, "address", l.peer.Address, "error", status.Convert(err).Message())
	})
}

// runLane sends until the stream breaks. What it cannot send is lost.
func runLane(ctx context.Context, conn *grpc.ClientConn, greeting *peerpb.Greeting, lane *outbox[chain.Message]) error {
	ctx, end := context.WithCancel(ctx)
	defer end()
	stream, err := peerpb.NewPeerClient(conn).Link(ctx)
	messages := lane.take(nil)
	if err != nil {
		return err
	}
	var f framer
	for f.Greeting = greeting; ; {
		f.fill(messages)
		err := stream.Send(&f.Frame) // it has encoded the frame by the time it returns
		if errors.Is(err, io.EOF) {  // which only says that the stream is over
			_, err = stream.CloseAndRecv()
			return err
		} else if err != nil {
			return err
		}
		f.empty()
		clear(messages)
		if !lane.filled.Wait(ctx) {
			return ctx.Err()
		}
		messages = lane.take(messages)
	}
}

// refresh ends the links to servers that have moved, restarted or changed
// state, so that the next message need not wait for a dead connection.
func (ls *links) refresh(changed []placement.Server) {
	for _, s := range changed {
		if l := ls.open[s.ID]; l != nil && (s.Boot != l.peer.Boot || s.Address != l.peer.Address || s.State != l.peer.State) {
			l.end()
			delete(ls.open, s.ID)
		}
	}
}

// close is called once nothing else uses the links.
func (ls *links) close() {
	for _, l := range ls.open {
		l.end()
	}
	ls.workers.Wait()
}
