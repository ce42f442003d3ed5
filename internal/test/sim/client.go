package sim

import (
	"encoding/binary"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

const watchEvery = 100 * time.Millisecond

// client stands in for package client, and follows the same rules.
type client struct {
	*process
	id      chain.ClientID
	cluster *placement.Map
	era     placement.Era
	numbers retry.Numbers
	calls   []*call
	speedup time.Duration // divides its timeouts, so that retries overlap their originals
}

// call is an operation across its tries.
type call struct {
	retry.Call
	request chain.Request
	turn    int // rises with each try and each pause, so that the ends of earlier ones are ignored
	sent    bool
	ended   bool
	end     func(callResult)
}

// callResult is how a call ended.
type callResult struct {
	chain.Reply
	answered bool        // a server gave the Reply; otherwise the client gave up
	unknown  chain.Stamp // of an update that may or may not have taken effect; otherwise zero
}

// clientIn returns a client that knows only the maps that are passed to its watch.
func (w *world) clientIn(p *process, cluster *placement.Map) *client {
	c := &client{process: p, cluster: cluster, speedup: 1}
	binary.LittleEndian.PutUint64(c.id[:], w.random.Uint64())
	return c
}

func (w *world) newClient() *client {
	c := w.clientIn(w.newProcess(w.net.newHost()), w.raft.cluster.Clone())
	w.clients = append(w.clients, c)
	c.every(watchEvery, func() {
		if len(w.raft.leaders) == 0 {
			return
		}
		if l := pick(w.random, w.raft.leaders...); l.cluster.Version > c.cluster.Version {
			m := l.cluster.Clone()
			w.net.send(l.process, c.process, masterStream, func() { c.watch(m) })
		}
	})
	return c
}

func (c *client) watch(m *placement.Map) {
	before := c.cluster
	if m.Version <= before.Version {
		return
	}
	c.cluster, c.era = m, max(c.era, m.Era)
	open := c.calls[:0]
	for _, k := range c.calls {
		switch {
		case k.ended:
			continue
		case k.sent && k.Misdirected(m):
			c.follow(k, k.Unanswered(retry.Abandoned, true))
		case !k.sent && k.Wakes(before, m):
			c.follow(k, retry.Step{Action: retry.Wait})
		}
		open = append(open, k)
	}
	c.calls = open
}

// start begins an operation, which ends by the deadline.
func (c *client) start(q chain.Request, deadline time.Duration, end func(callResult)) {
	k := &call{request: q, end: end}
	v := q.VolumeOf(c.cluster.Settings.Volumes)
	if virtual.IsQuery(q.Op) {
		k.Call = retry.Query(v, c.world.random.Uint32())
	} else {
		k.Call = retry.Update(v, c.numbers.Open(v), c.era)
	}
	c.calls = append(c.calls, k)
	c.after(deadline, func() { c.abandon(k) })
	c.follow(k, k.Route(c.cluster, nil))
}

func (c *client) abandon(k *call) {
	if k.ended {
		return
	}
	if k.sent {
		k.Unanswered(retry.Abandoned, true)
	}
	c.finish(k, chain.Reply{}, false)
}

func (c *client) follow(k *call, step retry.Step) {
	k.turn++
	turn := k.turn
	switch k.sent = step.Action == retry.Send; step.Action {
	case retry.Send:
		c.try(k, c.world.byID[step.Server].server)
	case retry.Wait:
		c.after(step.Pause, func() {
			if k.turn == turn {
				c.follow(k, k.Route(c.cluster, nil))
			}
		})
	default:
		c.finish(k, chain.Reply{Result: chain.Result{Status: chain.Status(step.Status)}}, false)
	}
}

func (c *client) try(k *call, s *server) {
	w, turn, q := c.world, k.turn, k.request
	if number, era := k.Stamp(); number != 0 {
		q.Stamp = chain.Stamp{Client: c.id, Number: number, Done: c.numbers.Done(k.Volume()), Era: era}
	}
	answered := func(r chain.Reply, era placement.Era) {
		if c.era = max(c.era, era); k.turn != turn {
			return
		}
		if step := k.Answered(api.Status(r.Result.Status), c.era); step.Action == retry.Finish {
			c.finish(k, r, true)
		} else {
			c.follow(k, step)
		}
	}
	w.net.send(c.process, s.process, clientStream, func() {
		s.submit(q, func(r chain.Reply, era placement.Era) {
			w.net.send(s.process, c.process, clientStream, func() { answered(r, era) })
		})
	})
	c.after(k.SilenceLimit()/c.speedup, func() {
		if k.turn == turn {
			c.follow(k, k.Unanswered(retry.TimedOut, true))
		}
	})
}

func (c *client) finish(k *call, reply chain.Reply, answered bool) {
	k.turn++
	k.ended = true
	e := callResult{Reply: reply, answered: answered}
	if number, _ := k.Stamp(); number != 0 {
		c.numbers.Close(k.Volume(), number)
		if k.OutcomeUnknown() {
			e.unknown = chain.Stamp{Client: c.id, Number: number}
		}
	}
	k.end(e)
}
