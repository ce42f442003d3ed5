package testbed

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

// client stands in for package client, with one request at a time.
type client struct {
	host    *Cluster
	stream  uint64
	id      chain.ClientID
	numbers retry.Numbers
	done    func(answered bool)

	turn     uint64 // rises with each try and each pause, so that the ends of earlier ones are ignored
	watching bool   // one timer serves all its requests, which keeps the event queue short

	// The latest request.
	request      chain.Request
	call         retry.Call
	open, sent   bool
	tries        int
	began, ended time.Duration
	result       chain.Result
}

func (c *Cluster) newClient(done func(bool)) *client {
	k := &client{host: c, stream: uint64(len(c.clients)), done: done}
	binary.LittleEndian.PutUint64(k.id[:], k.stream)
	c.clients = append(c.clients, k)
	return k
}

func (k *client) start(q chain.Request) {
	c := k.host
	if v := placement.VolumeOf(q.ID, c.view.Settings.Volumes); virtual.IsQuery(q.Op) {
		k.call = retry.Query(v, c.random.Uint32())
	} else {
		k.call = retry.Update(v, k.numbers.Open(v), c.view.Era)
	}
	k.request, k.open, k.tries, k.began = q, true, 0, c.Now()
	if !k.watching {
		k.watch()
	}
	k.route()
}

// watch gives up on the open request if its time has run out. Otherwise it runs again when that time comes.
func (k *client) watch() {
	left := k.began + k.host.config.GiveUp - k.host.Now()
	switch k.watching = k.open && left > 0; {
	case k.watching:
		k.host.After(left, k.watch)
	case k.open:
		k.finish(chain.Result{})
	}
}

func (k *client) route() { k.follow(k.call.Route(&k.host.view, nil)) }

func (k *client) follow(step retry.Step) {
	k.turn++
	switch k.sent = step.Action == retry.Send; step.Action {
	case retry.Send:
		k.try(k.host.servers[step.Server-1])
	case retry.Wait:
		turn := k.turn
		k.host.After(step.Pause, func() {
			if k.turn == turn {
				k.route()
			}
		})
	default:
		k.finish(chain.Result{Status: chain.Status(step.Status)})
	}
}

func (k *client) try(s *server) {
	k.tries++
	q := k.request
	q.Caller = chain.Caller{Stream: k.stream, Tag: k.turn}
	if number, era := k.call.Stamp(); number != 0 {
		q.Stamp = chain.Stamp{Client: k.id, Number: number, Done: k.numbers.Done(k.call.Volume()), Era: era}
	}
	k.host.After(k.host.costs.Dispatch+k.host.costs.Message, func() { s.submit(&q) })
}

func (k *client) receive(turn uint64, result chain.Result) {
	if turn != k.turn {
		return
	}
	if step := k.call.Answered(api.Status(result.Status), k.host.view.Era); step.Action == retry.Finish {
		k.finish(result)
	} else {
		k.follow(step)
	}
}

// review abandons a try that a new map shows to have gone to the wrong server.
func (k *client) review() {
	if k.sent && k.call.Misdirected(&k.host.view) {
		k.follow(k.call.Unanswered(retry.Abandoned, true))
	}
}

func (k *client) finish(result chain.Result) {
	k.turn++
	k.open, k.sent, k.result, k.ended = false, false, result, k.host.Now()
	if number, _ := k.call.Stamp(); number != 0 {
		k.numbers.Close(k.call.Volume(), number)
	}
	k.done(result.Status == chain.StatusOK)
}

// wait runs the cluster until the request has ended.
func (k *client) wait() error {
	if k.open {
		k.host.Run(k.host.config.GiveUp, func() bool { return !k.open })
	}
	if k.result.Status != chain.StatusOK {
		return fmt.Errorf("the request for %s failed: %v", k.request.ID, api.Status(k.result.Status))
	}
	return nil
}
