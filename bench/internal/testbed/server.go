package testbed

import (
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

// longestTick is the most idle time that a node's rate limit makes up for, so rarer ticks would slow its copies.
const longestTick = 100 * time.Millisecond

// server stands in for internal/daemon/server. It charges for a request or a message
// before its node sees it, and that charge includes the sync.
type server struct {
	processor
	host         *Cluster
	store        chain.Store
	node         *chain.Node
	dead         bool
	heartbeatDue bool
}

func newServer(c *Cluster, record placement.Server, store chain.Store) *server {
	limits := chain.DefaultLimits()
	limits.Resend, limits.Patience = c.config.stretch(limits.Resend), c.config.stretch(limits.Patience)
	s := &server{host: c, store: store, node: chain.NewNode(chain.Config{Server: record.ID, Boot: record.Boot, Store: store, Limits: limits})}
	s.follow(c.Map().Snapshot())
	s.every(c.config.stretch(heartbeatEvery), s.sendHeartbeat)
	s.every(min(c.config.stretch(tickEvery), longestTick), func() {
		s.node.Tick(c.Now())
		s.flush()
	})
	return s
}

// every starts at a random phase, as processes do.
func (s *server) every(period time.Duration, run func()) {
	var repeat func()
	repeat = func() {
		if !s.dead {
			run()
			s.host.After(period, repeat)
		}
	}
	s.host.After(time.Duration(s.host.random.Int64N(int64(period))), repeat)
}

func (s *server) sendHeartbeat() {
	if s.heartbeatDue = false; !s.dead {
		h := s.node.Heartbeat(s.host.Now())
		s.host.send(func() { s.host.master.heartbeat(s, h) })
	}
}

func (s *server) follow(d placement.Delta) {
	if !s.dead {
		must(s.node.Apply(d, s.host.Now()))
		s.flush()
	}
}

func (s *server) submit(q *chain.Request) {
	c := s.host
	s.work(&c.Loop, c.costs.of(!virtual.IsQuery(q.Op)), func() {
		if !s.dead {
			s.node.Submit(q, c.Now())
			s.flush()
		}
	})
}

// receive keeps bulk messages in order and lets the others pass them, as the product's links do.
func (s *server) receive(m *chain.Message) {
	if !m.Bulk() {
		s.take(m)
		return
	}
	s.work(&s.host.Loop, time.Duration(len(m.Updates))*s.host.costs.Apply, func() { s.take(m) })
}

func (s *server) take(m *chain.Message) {
	if !s.dead {
		s.node.Receive(m, s.host.Now())
		s.flush()
	}
}

// flush carries out all that the node asks for. A sync ends at once, because the charge for the work included it.
func (s *server) flush() {
	s.emit()
	for s.node.NeedsSync() {
		s.node.Seal()
		s.node.Synced()
		s.emit()
	}
}

func (s *server) emit() {
	c := s.host
	out := s.node.Flush(c.Now())
	for i := range out.Messages {
		m := out.Messages[i]
		to := c.servers[m.To-1]
		c.send(func() { to.receive(&m) })
	}
	for i := range out.Replies {
		caller, result := out.Replies[i].Caller, out.Replies[i].Result
		c.send(func() { c.clients[caller.Stream].receive(caller.Tag, result) })
	}
	if out.Heartbeat && !s.heartbeatDue {
		s.heartbeatDue = true
		c.After(0, s.sendHeartbeat)
	}
}
