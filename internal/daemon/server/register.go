package server

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const (
	registerTimeout = 2 * time.Second
	// trustCheckEvery is how often a server that cannot register looks for the reason.
	trustCheckEvery = 500 * time.Millisecond
)

// membership joins the server to its cluster at the start, and takes it out of its chains at the end.
type membership struct {
	core    *core
	masters *masterList
	dial    dialFunc

	address, zone string
	limits        chain.Limits
}

// register asks each of the masters in turn, until the leader has recorded this process, and
// then starts the core with the map that it returns. It fails if the cluster refuses the server.
func (m *membership) register(ctx context.Context, masters []string) error {
	identity := m.core.store.Identity()
	request := &peerpb.RegisterRequest{
		Protocol: peerpb.Protocol, Cluster: identity.Cluster, Token: identity.Token, Boot: rand.Uint64() | 1,
		Mark: m.core.store.Mark(), Address: m.address, Zone: m.zone, NewestProtocol: uint32(placement.StripedProtocol),
	}
	warning := newWaitWarning()
	for {
		var failures error
		strangers := 0
		for _, master := range masters {
			reply, err := m.askToRegister(ctx, master, request)
			if err == nil {
				m.masters.set(union(masters, reply.Masters))
				return m.join(request.Boot, reply)
			}
			if refused(err) || noMaster(err) {
				// A folder that has a cluster passes over an address that has since gone to another process.
				if strangers++; identity.Cluster == "" || strangers == len(masters) || refused(err) && m.masters.isOurs(ctx, master) {
					return refusal(master, err)
				}
			}
			failures = errors.Join(failures, fmt.Errorf("%s: %s", master, status.Convert(err).Message()))
		}
		if warning.due() {
			m.core.log.Warn("waiting for a leading master", "error", failures)
		}
		if !wait.Sleep(ctx, searchEvery) {
			return ctx.Err()
		}
	}
}

// askToRegister may take two calls. A reply with no server names the process that
// the leader has on record for this folder, and the next call asks to replace it.
func (m *membership) askToRegister(ctx context.Context, master string, request *peerpb.RegisterRequest) (*peerpb.RegisterReply, error) {
	ctx, cancel := context.WithTimeout(ctx, registerTimeout)
	defer cancel()
	conn, err := m.dial(master)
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

// join binds a new folder to the cluster, checks that the map is no older than the replicas, and starts the core.
func (m *membership) join(boot uint64, reply *peerpb.RegisterReply) error {
	snapshot := wire.ToDelta(reply.Map)
	if m.core.store.Identity().Cluster == "" {
		if err := m.core.store.Join(snapshot.Cluster); err != nil {
			return err
		}
	}
	for _, c := range snapshot.Chains {
		if stored := m.core.store.State(c.Volume).Epoch; stored > c.Epoch {
			return fmt.Errorf("the masters' folders are old copies: they know epoch %d of volume %d, and this server holds epoch %d; "+
				"stop the cluster, which would serve stale data", c.Epoch, c.Volume, stored)
		}
	}
	id := placement.ServerID(reply.Server)
	if err := m.core.start(id, boot, m.limits, snapshot); err != nil {
		return fmt.Errorf("the master sent a bad map: %w", err)
	}
	m.core.log.Info("serving", "server", id, "address", m.address, "cluster", snapshot.Cluster)
	return nil
}

// checkTrust fails if a starting server disagrees with every master on TLS, which no
// waiting mends. It returns nil once the server has registered, which then rides such trouble out.
func (m *membership) checkTrust(ctx context.Context, masters []string) error {
	for wait.Sleep(ctx, trustCheckEvery) && !m.core.isRegistered() {
		var causes []string
		for _, master := range masters {
			if cause := security.Mismatch(m.masters.ping(ctx, master)); cause != "" {
				causes = append(causes, fmt.Sprintf("%s (%s)", master, cause))
			}
		}
		if len(causes) == len(masters) && !m.core.isRegistered() {
			return fmt.Errorf("cannot join the master at %s", strings.Join(causes, ", "))
		}
	}
	return nil
}
