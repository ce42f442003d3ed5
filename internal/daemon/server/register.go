package server

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const (
	registerTimeout = 2 * time.Second
	complainEvery   = 5 * time.Second
)

// register waits for a leading master to record this process, and makes the
// node from the map that it returns.
func (s *core) register(ctx context.Context, masters []string) error {
	identity := s.store.Identity()
	request := &peerpb.RegisterRequest{
		Protocol: peerpb.Protocol, Cluster: identity.Cluster, Token: identity.Token, Boot: rand.Uint64() | 1,
		Mark: s.store.Mark(), Address: s.Advertise, Zone: s.Zone,
	}
	complainAt := time.Second
	for {
		var failures error
		strangers := 0
		for _, master := range masters {
			reply, err := s.askToRegister(ctx, master, request)
			if err == nil {
				s.masters.Store(new(union(masters, reply.Masters)))
				return s.start(request.Boot, reply)
			}
			if refused(err) || noMaster(err) {
				// A folder that has a cluster passes over an address that has since gone to another process.
				if strangers++; identity.Cluster == "" || strangers == len(masters) || refused(err) && s.isOurMaster(ctx, master) {
					return refusal(master, err)
				}
			}
			failures = errors.Join(failures, fmt.Errorf("%s: %s", master, status.Convert(err).Message()))
		}
		if s.now() >= complainAt {
			complainAt = s.now() + complainEvery
			s.Logger.Warn("waiting for a leading master", "error", failures)
		}
		if !wait.Sleep(ctx, searchEvery) {
			return ctx.Err()
		}
	}
}

func (s *core) askToRegister(ctx context.Context, master string, request *peerpb.RegisterRequest) (*peerpb.RegisterReply, error) {
	ctx, cancel := context.WithTimeout(ctx, registerTimeout)
	defer cancel()
	conn, err := s.dial(master)
	if err != nil {
		return nil, err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	for {
		reply, err := peerpb.NewControlClient(conn).Register(ctx, request)
		if err != nil || reply.Server != 0 {
			return reply, err
		}
		request.Replaces = reply.Boot
	}
}

func (s *core) start(boot uint64, reply *peerpb.RegisterReply) (err error) {
	snapshot := wire.ToDelta(reply.Map)
	if s.store.Identity().Cluster == "" {
		if err := s.store.Join(snapshot.Cluster); err != nil {
			return err
		}
	}
	for _, c := range snapshot.Chains {
		if stored := s.store.State(c.Volume).Epoch; stored > c.Epoch {
			return fmt.Errorf("the masters' folders are old copies: they know epoch %d of volume %d, and this server holds epoch %d; "+
				"stop the cluster, which would serve stale data", c.Epoch, c.Volume, stored)
		}
	}
	id := placement.ServerID(reply.Server)
	s.node = chain.NewNode(chain.Config{Server: id, Boot: boot, Disk: s.store, Limits: s.limits(), Observe: s.observe})
	s.step(func(now time.Duration) {
		s.node.SetFull(s.store.Full())
		err = s.apply(snapshot, now)
	})
	if err != nil {
		return fmt.Errorf("the master sent a bad map: %w", err)
	}
	s.volumes = s.node.Map().Settings.Volumes
	close(s.registered)
	s.Logger.Info("serving", "server", id, "address", s.Advertise, "cluster", snapshot.Cluster)
	return nil
}
