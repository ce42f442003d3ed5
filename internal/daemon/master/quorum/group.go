package quorum

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/raftnet"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/peerpb"
)

const (
	cachedEntries = 256
	// retryPause separates the tries of a master that is waiting for the others.
	retryPause = 50 * time.Millisecond
)

// Group is this master's part in the Raft group. Start, Run, Disconnect and Close are
// called once each. The other methods may be called at any time, from any goroutine.
type Group struct {
	config    Config
	node      *node
	probation *probation
	term      atomic.Pointer[Term] // set once a term has begun; read it through currentTerm

	// Both are nil unless Raft has started.
	transport *raftnet.Transport
	foreign   *foreignFilter
}

// New returns a Group that has not started.
func New(c Config) *Group {
	return &Group{
		config:    c,
		node:      &node{self: c.Self, folder: c.Folder, identity: c.Identity},
		probation: &probation{folder: c.Folder},
	}
}

// RegisterServices adds api.Masters and peerpb.Quorum to the server. The server must
// be running before Start is called, since new masters wait for each other's answers.
func (g *Group) RegisterServices(server grpc.ServiceRegistrar) {
	api.RegisterMastersServer(server, &membership{group: g, joining: map[string]promotion{}})
	peerpb.RegisterQuorumServer(server, &quorumService{group: g})
}

// Start starts Raft. With an empty folder it first waits until the peers have said
// enough to tell whether this master founds a cluster or joins one.
func (g *Group) Start(ctx context.Context) error {
	if !g.config.Folder.Used() {
		if err := (enrolment{g.config, g.probation}).run(ctx); err != nil {
			return err
		}
	}
	if err := g.startRaft(); err != nil {
		return err
	}
	return g.checkPeers()
}

func (g *Group) startRaft() error {
	c := g.config
	entries, err := raft.NewLogCache(cachedEntries, c.Folder.Log())
	if err != nil {
		return err
	}
	foreign := newForeignFilter(c.Client, c.Logger)
	transport := raftnet.NewTransport(c.Port, raftnet.Config{
		Self:        c.Self,
		Gate:        &gate{node: g.node, minimum: c.Folder.Record().MinProgress, foreign: foreign, calledAlone: g.calledAlone},
		Addresses:   movedAddresses{c.Folder},
		IsMember:    func(id raft.ServerID) bool { return g.node.members().HasID(string(id)) },
		DiskStalled: c.Folder.Disk().Stalled,
		Logger:      c.Logger,
	})
	machine := replicated.NewMachine(c.Map, c.Fail)
	r, err := raft.NewRaft(c.raftConfig(), machine, entries, guardedVotes{c.Folder.Votes(), g.node}, c.Folder.Snapshots(), transport)
	if err != nil {
		_ = transport.Close()
		foreign.close()
		return fmt.Errorf("read the Raft log in %q: %w", c.Folder.Dir(), cmp.Or(machine.Err(), err))
	}
	g.transport, g.foreign = transport, foreign
	transport.Attach(r)
	g.node.raft.Store(r)
	if g.node.alone() {
		standNow(r)
	}
	return nil
}

// standNow starts an election at once, for a master that has nobody to wait for.
// Raft looks at its timer again whenever the timeout shrinks.
func standNow(r *raft.Raft) {
	c := r.ReloadableConfig()
	c.HeartbeatTimeout--
	_ = r.ReloadConfig(c) // the wait is all that a refusal would cost
}

// checkPeers compares --peers with the log, which overrules it.
func (g *Group) checkPeers() error {
	masters := g.node.members().Addresses()
	switch {
	case len(masters) < 2 || slices.Equal(masters, g.config.Peers):
	case g.config.standalone() && g.config.Folder.Record().ID != storage.StandaloneID:
		return errors.New("the folder belongs to " + describePeers(masters) + ", not to a lone master: give the same --peers as before")
	default:
		g.config.Logger.Warn("the masters have changed: update --peers, which counts if this folder is ever lost", "masters", strings.Join(masters, ","))
	}
	return nil
}

// Disconnect hangs up on the other masters. A leader then steps down, which frees whoever waits for a commit.
func (g *Group) Disconnect() {
	if g.transport != nil {
		_ = g.transport.Close() // it cannot fail
		g.foreign.close()
	}
}

// Close stops Raft, which may never answer a call that is still waiting then.
func (g *Group) Close() {
	if r := g.node.raft.Load(); r != nil {
		_ = r.Shutdown().Error() // it cannot fail
	}
}
