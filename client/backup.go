package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

const (
	backupMarks    = 64               // at once
	backupPatience = 30 * time.Second // with one volume's failures, unless the client has a timeout
	backupRestarts = 8                // of one volume
	backupPause    = 100 * time.Millisecond
)

// BackupSink takes a cluster's objects from [Client.Backup], volume by volume.
// An error from any of its methods ends the backup.
type BackupSink interface {
	// Begin comes first.
	Begin(cluster string, volumes int) error
	// Object takes the volume's next object, in the order of their IDs. If it
	// fails because value did, the backup goes on with Restart.
	Object(info Info, value io.Reader) error
	// Restart withdraws the volume's objects so far, because its server failed.
	Restart(cause error) error
	// EndVolume says that the objects since Begin, Restart or EndVolume are the
	// whole volume, as of that version. Until then they are not to be trusted.
	EndVolume(version Version) error
}

// Backup gives sink every object. Each volume is as of one point in its history,
// which is not before the call; different volumes are as of different points.
// It may run under load, and takes a volume again from another server if one fails.
func (c *Client) Backup(ctx context.Context, sink BackupSink) error {
	ctx, cancel := c.bind(ctx)
	defer cancel()
	b := backup{client: c, sink: sink, servers: auditor{client: c, conns: map[string]*grpc.ClientConn{}}}
	defer b.servers.close()
	marks, err := b.mark(ctx)
	if err == nil {
		err = sink.Begin(c.view.Load().Cluster, len(marks))
	}
	for v := 0; err == nil && v < len(marks); v++ {
		err = b.volume(ctx, placement.VolumeID(v), marks[v])
	}
	if err != nil {
		return fmt.Errorf("backup: %w", cmp.Or(c.interrupted(ctx), err))
	}
	return nil
}

type backup struct {
	client  *Client
	sink    BackupSink
	servers auditor
}

// mark finds the present point of every volume at the start, so that one checkpoint on each server covers them all.
func (b *backup) mark(ctx context.Context) ([]uint64, error) {
	marks := make([]uint64, len(b.client.view.Load().Chains))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(backupMarks)
	for v := range marks {
		group.Go(func() error {
			reply, err := b.client.do(ctx, request{op: api.Op_OP_CHECK, volume: placement.VolumeID(v)})
			marks[v] = reply.GetVersion()
			return harmless(err)
		})
	}
	return marks, group.Wait()
}

func (b *backup) volume(ctx context.Context, volume placement.VolumeID, mark uint64) error {
	var deadline time.Time
	for try, restarts := 0, 0; ; try++ {
		view := b.client.view.Load()
		members := view.Chains[volume].Members
		s := &snapshot{}
		if outage := view.outage(volume); outage != "" {
			s.failure = errors.New(outage)
		} else {
			member := view.Server(members[((len(members)-1)/2+try)%len(members)]) // the middle has the least to do
			err := b.take(ctx, s, member, &api.SnapshotRequest{Cluster: view.Cluster, Volume: uint32(volume), Version: mark})
			if s.failure == nil || ctx.Err() != nil {
				return err
			}
			s.failure = fmt.Errorf("volume %d: server %s: %s", volume, printable(member.Address), describe(s.failure))
		}
		// A large volume may fail long after it began, so that time does not count.
		if try == 0 || s.begun {
			deadline = time.Now().Add(cmp.Or(b.client.timeout, backupPatience))
		}
		if s.begun {
			if restarts++; restarts > backupRestarts {
				return s.failure
			}
			if err := b.sink.Restart(s.failure); err != nil {
				return err
			}
		}
		if sleep(ctx, backupPause); ctx.Err() != nil || (try+1 >= len(members) && time.Now().After(deadline)) {
			return fmt.Errorf("%w: %w", ErrUnavailable, s.failure)
		}
	}
}

// take reads a volume from one member. An error is the sink's, unless s.failure is set.
func (b *backup) take(ctx context.Context, s *snapshot, member placement.Server, request *api.SnapshotRequest) error {
	conn, err := b.servers.dial(member.Address)
	if err != nil {
		return s.fail(err)
	}
	ctx, cancel := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	watcher.Go(func() {
		defer cancel()
		b.servers.whileServing(ctx, placement.VolumeID(request.Volume), member.ID)
	})
	if s.stream, err = api.NewStoreClient(conn).Snapshot(ctx, request); err != nil {
		return s.fail(err)
	}
	return s.copyTo(b.sink)
}
