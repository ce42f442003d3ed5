package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

const (
	backupMarks    = 64 // at once
	backupRestarts = 8  // of one volume
	backupPause    = 100 * time.Millisecond
)

// BackupSink takes a cluster's objects from [Client.Backup], volume by volume.
// An error from any of its methods ends the backup.
type BackupSink interface {
	// Begin comes first.
	Begin(cluster string, volumes int) error
	// Object takes the volume's next object, in the order of their IDs. If it
	// fails because value did, the backup goes on with Restart.
	Object(info client.Info, value io.Reader) error
	// Restart withdraws the volume's objects so far, because its server failed.
	Restart(cause error) error
	// EndVolume says that the objects since Begin, Restart or EndVolume are the
	// whole volume, as of that version. Until then they are not to be trusted.
	EndVolume(version client.Version) error
}

// Backup gives sink every object. Each volume is as of one point in its history,
// which is not before the call; different volumes are as of different points.
// It may run under load, and takes a volume again from another server if one fails.
// It gives up on a volume that has made no progress for the given timeout.
func (c *Client) Backup(ctx context.Context, sink BackupSink, timeout time.Duration) error {
	ctx, cancel := c.conn.Bind(ctx)
	defer cancel()
	b := backup{conn: c.conn, sink: sink, timeout: timeout, members: newMembers(c.conn)}
	defer b.members.close()
	marks, err := b.mark(ctx)
	if err == nil {
		err = sink.Begin(c.conn.View().Cluster, len(marks))
	}
	for v := 0; err == nil && v < len(marks); v++ {
		err = b.volume(ctx, placement.VolumeID(v), marks[v])
	}
	if err != nil {
		return fmt.Errorf("backup: %w", cmp.Or(c.conn.Interrupted(ctx), err))
	}
	return nil
}

type backup struct {
	conn    *dispatch.Conn
	sink    BackupSink
	members *members
	timeout time.Duration
}

// mark finds the present point of every volume at the start, so that the backup has all that was acknowledged by then.
func (b *backup) mark(ctx context.Context) ([]uint64, error) {
	marks := make([]uint64, len(b.conn.View().Chains))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(backupMarks)
	for v := range marks {
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, b.timeout)
			defer cancel()
			reply, err := b.conn.Do(ctx, dispatch.Request{Op: api.Op_OP_CHECK, Volume: placement.VolumeID(v)})
			marks[v] = reply.GetVersion()
			return dispatch.Harmless(err)
		})
	}
	return marks, group.Wait()
}

func (b *backup) volume(ctx context.Context, volume placement.VolumeID, mark uint64) error {
	var deadline time.Time
	for try, restarts := 0, 0; ; try++ {
		view := b.conn.View()
		chain := view.Chains[volume].Members
		s := &snapshot{}
		if outage := view.Outage(volume); outage != "" {
			s.failure = errors.New(outage)
		} else {
			member := view.Server(chain[((len(chain)-1)/2+try)%len(chain)]) // the middle has the least to do
			err := b.take(ctx, s, member, &api.SnapshotRequest{Cluster: view.Cluster, Volume: uint32(volume), Version: mark})
			if s.failure == nil || ctx.Err() != nil {
				return err
			}
			s.failure = fmt.Errorf("volume %d: server %s: %s", volume, dispatch.Printable(member.Address), dispatch.Describe(s.failure))
		}
		// A large volume may fail long after it began, so that time does not count.
		if try == 0 || s.begun {
			deadline = time.Now().Add(b.timeout)
		}
		if s.begun {
			if restarts++; restarts > backupRestarts {
				return s.failure
			}
			if err := b.sink.Restart(s.failure); err != nil {
				return err
			}
		}
		if !wait.Sleep(ctx, backupPause) || (try+1 >= len(chain) && time.Now().After(deadline)) {
			return fmt.Errorf("%w: %w", client.ErrUnavailable, s.failure)
		}
	}
}

// take reads a volume from one member. An error ends the backup, unless s.failure is set.
func (b *backup) take(ctx context.Context, s *snapshot, member placement.Server, request *api.SnapshotRequest) error {
	return b.members.ask(ctx, placement.VolumeID(request.Volume), member, func(ctx context.Context, store api.StoreClient) (err error) {
		if s.stream, err = store.Snapshot(ctx, request); err != nil {
			return s.fail(err)
		}
		return s.copyTo(b.sink)
	})
}
