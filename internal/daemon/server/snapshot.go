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
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

// snapshotPatience bounds the wait for the store, and for a reader to take each reply.
const snapshotPatience = time.Minute

// Snapshot streams one replica for `catena backup`. The disk is read on another
// goroutine, which can let go of it while this one is stuck in Send.
func (s *storeService) Snapshot(request *api.SnapshotRequest, stream api.Store_SnapshotServer) error {
	if !s.isRegistered() {
		return errUnregistered
	}
	if err := checkCluster(request.Cluster, s.store.Identity().Cluster); err != nil {
		return err
	}
	return relay(stream.Context(), snapshotPatience, stream.Send, func(ctx context.Context, send func(*api.SnapshotReply) error) error {
		return s.readSnapshot(ctx, placement.VolumeID(request.Volume), chain.Seq(request.Version), send)
	})
}

// relay sends what produce makes, and fails produce's call if send takes longer than patience.
func relay(ctx context.Context, patience time.Duration, send func(*api.SnapshotReply) error,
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
			case <-time.After(patience):
				return status.Errorf(codes.Aborted, "the reader took nothing for %v", patience)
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

func (s *core) readSnapshot(ctx context.Context, v placement.VolumeID, seq chain.Seq, send func(*api.SnapshotReply) error) error {
	select {
	case s.snapshotSlots <- struct{}{}:
		defer func() { <-s.snapshotSlots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	epoch, err := s.vouch(ctx, v, seq)
	if err != nil {
		return err
	}
	waiting, cancel := context.WithTimeout(ctx, snapshotPatience)
	defer cancel()
	err = s.store.Snapshot(waiting, v, epoch, seq, func(snapshot *volume.Snapshot) error {
		return (&packer{snapshot: snapshot, send: send}).run()
	})
	if !errors.Is(err, chain.ErrDamaged) {
		return err
	}
	select {
	case s.audits <- v: // which starts the repair
	default:
	}
	return status.Error(codes.DataLoss, err.Error())
}

// vouch shows that the replica holds the volume's true history up to seq, by
// having it answer a query. It returns the epoch of that history: another
// one may have the same numbers and other updates.
func (s *core) vouch(ctx context.Context, v placement.VolumeID, seq chain.Seq) (epoch placement.Epoch, err error) {
	var c *caller
	s.step(func(now time.Duration) {
		c = s.addCaller()
		s.node.Submit(&chain.Request{Caller: chain.Caller{Stream: c.stream}, Op: chain.OpList, Volume: v, Limit: 1}, now)
	})
	answered := c.replies.filled.Wait(ctx)
	s.step(func(time.Duration) {
		delete(s.callers, c.stream)
		if !answered {
			err = ctx.Err()
			return
		}
		switch c.replies.take(nil)[0].Result.Status {
		case chain.StatusOK:
			state := s.store.State(v)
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
