package server

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/server/remote"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

// snapshotTimeout bounds the wait for the store, and for a reader to take each reply.
const snapshotTimeout = time.Minute

// concurrentSnapshots is apart from the limit on audits, since a backup goes at its reader's pace.
const concurrentSnapshots = 2

// snapshots streams replicas to backups.
type snapshots struct {
	core   *core
	reader *remote.Reader
	slots  chan struct{} // one is held by each snapshot that is being read
}

// serve reads the disk on another goroutine, which can let go of the snapshot while this one is stuck in Send.
func (s *snapshots) serve(request *api.SnapshotRequest, stream api.Store_SnapshotServer) error {
	return sendWithin(stream.Context(), snapshotTimeout, stream.Send, func(ctx context.Context, send func(*api.SnapshotReply) error) error {
		return s.read(ctx, placement.VolumeID(request.Volume), chain.Seq(request.Version), send)
	})
}

// sendWithin sends what produce makes, and fails produce's call if send takes longer than timeout.
func sendWithin(ctx context.Context, timeout time.Duration, send func(*api.SnapshotReply) error,
	produce func(context.Context, func(*api.SnapshotReply) error) error,
) error {
	ctx, cancel := context.WithCancel(ctx)
	var producer sync.WaitGroup
	defer producer.Wait()
	defer cancel()
	replies := make(chan *api.SnapshotReply)
	var failure error
	producer.Go(func() {
		defer close(replies)
		failure = produce(ctx, func(reply *api.SnapshotReply) error {
			select {
			case replies <- reply:
				return nil
			case <-time.After(timeout):
				return status.Errorf(codes.Aborted, "the reader took nothing for %v", timeout)
			case <-ctx.Done():
				return ctx.Err()
			}
		})
	})
	for reply := range replies {
		if err := send(reply); err != nil {
			return err
		}
	}
	return failure
}

func (s *snapshots) read(ctx context.Context, v placement.VolumeID, seq chain.Seq, send func(*api.SnapshotReply) error) error {
	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	// The snapshot keeps what is on this disk. The parts in other volumes need the head to hold them.
	holding, release := context.WithCancel(ctx)
	var holder sync.WaitGroup
	holder.Go(func() { s.reader.Hold(holding, v) })
	defer holder.Wait()
	defer release()

	epoch, err := s.confirmHistory(ctx, v, seq)
	if err != nil {
		return err
	}
	waiting, cancel := context.WithTimeout(ctx, snapshotTimeout)
	defer cancel()
	err = s.core.store.Snapshot(waiting, v, epoch, seq, func(snapshot *volume.Snapshot) error {
		return (&packer{snapshot: snapshot, reader: s.reader, send: send}).run(ctx)
	})
	if !errors.Is(err, chain.ErrDamaged) {
		return err
	}
	s.core.requestAudit(v) // which starts the repair
	return status.Error(codes.DataLoss, err.Error())
}

// confirmHistory shows that the replica holds the volume's true history up to seq, by
// having it answer a query. It returns the epoch of that history: another
// one may have the same numbers and other updates.
func (s *snapshots) confirmHistory(ctx context.Context, v placement.VolumeID, seq chain.Seq) (epoch placement.Epoch, err error) {
	var c *caller
	s.core.step(func(now time.Duration) {
		c = s.core.callers.add()
		s.core.node.Submit(&chain.Request{Caller: chain.Caller{Stream: c.stream}, Op: chain.OpList, Volume: v, Limit: 1}, now)
	})
	answered := c.replies.filled.Wait(ctx)
	s.core.step(func(time.Duration) {
		s.core.callers.remove(c)
		if !answered {
			err = ctx.Err()
			return
		}
		switch c.replies.take(nil)[0].Result.Status {
		case chain.StatusOK:
			state := s.core.store.State(v)
			if epoch = state.Epoch; state.Phase != chain.PhaseWhole || state.Committed < seq {
				err = status.Errorf(codes.FailedPrecondition, "the replica of volume %d has not reached version %d", v, seq)
			}
		case chain.StatusDamaged:
			err = status.Errorf(codes.DataLoss, "volume %d: %v", v, chain.ErrDamaged)
		default:
			err = status.Errorf(codes.Unavailable, "this server is not serving volume %d", v)
		}
	})
	return epoch, err
}
