package server

import (
	"context"
	"sync"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/internal/daemon/server/remote"
	"github.com/catenastore/catena/placement"
)

// ownRequestTimeout outlasts a failover.
const ownRequestTimeout = 10 * time.Second

// ownClient is how a server reaches other volumes: as a client that routes by the node's
// map, and so works while every master is down. It costs nothing until its first request.
type ownClient struct {
	config     dispatch.Config
	latest     func() *placement.Map
	mapChanged wait.Signal

	connecting sync.Once
	conn       *dispatch.Conn

	life    context.Context
	end     context.CancelFunc
	errands sync.WaitGroup // the node bounds their number
}

func newOwnClient(config Config, latest func() *placement.Map) *ownClient {
	c := &ownClient{
		config: dispatch.Config{TLS: config.Identity.ClientConfig(), Timeout: ownRequestTimeout, Logger: config.Logger},
		latest: latest, mapChanged: wait.NewSignal(),
	}
	c.life, c.end = context.WithCancel(context.Background())
	return c
}

// connect must not be called under the core's mutex. The server must be registered.
func (c *ownClient) connect() parts.Conn {
	c.connecting.Do(func() { c.conn = dispatch.Follow(c.config, c.latest, c.mapChanged) })
	return c.conn
}

// startErrand runs an errand in the background, and then calls finish.
func (c *ownClient) startErrand(e chain.Errand, finish func(chain.Errand, chain.Status)) {
	c.errands.Go(func() { finish(e, remote.RunErrand(c.life, c.connect(), &e.Request)) })
}

// close is called once nothing else uses the client, and the node starts no more errands.
func (c *ownClient) close() {
	c.end()
	if c.errands.Wait(); c.conn != nil {
		c.conn.Close()
	}
}
