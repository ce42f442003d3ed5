package gateway

import (
	"context"
	"crypto/tls"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"
)

// call is what one unary call holds, and in the end its reply.
type call struct {
	who        requester
	connection context.Context // ends with the call's connection
	request    []charge
	forReply   func()      // releases, once the reply has left the process or the call has failed
	ended      func(error) // takes the outcome
	reply      proto.Message
}

// charge is what a call's request holds of a budget.
type charge struct {
	budget  *budget
	cost    int64
	release func()
}

func newCharge(b *budget, who requester, cost int64) (c charge, err error) {
	c = charge{budget: b, cost: cost}
	if c.release, err = b.try(who, cost); err != nil {
		return noCharge, err
	}
	return c, nil
}

var noCharge = charge{release: func() {}}

type callKey struct{}

// callOf returns the call of a method's context.
func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

func callerOf(ctx context.Context) clientKey {
	caller, _ := peer.FromContext(ctx) // a server's call always has one
	var state *tls.ConnectionState
	if info, ok := caller.AuthInfo.(credentials.TLSInfo); ok {
		state = &info.State
	}
	return clientAt(caller.Addr.String(), state)
}

// admit keeps a method within the gateway's memory. An interceptor would run too late, after the request is read.
func (g *Gateway) admit(method grpc.MethodHandler, update bool) grpc.MethodHandler {
	return func(service any, ctx context.Context, _ func(any) error, interceptor grpc.UnaryServerInterceptor) (any, error) {
		connection := g.joinCallers(ctx)
		leave, err := g.underWay.enter()
		if err != nil {
			return nil, toStatus(err)
		}
		c := &call{who: requester{client: callerOf(ctx), chain: noChain, update: update}, connection: connection, forReply: func() {}, ended: func(error) {}}
		defer c.releaseRequest()
		decode := func(request any) error { return g.prepare(ctx, c, request.(proto.Message)) }
		reply, err := method(service, context.WithValue(ctx, callKey{}, c), decode, interceptor)
		c.ended(err)
		release := c.forReply
		c.forReply = func() { release(); leave() }
		if err != nil {
			c.forReply()
			return nil, toStatus(err)
		}
		c.reply = reply.(proto.Message)
		return c, nil
	}
}

// prepare reads a call's request, and then moves what it holds into the shares of its chain.
func (g *Gateway) prepare(ctx context.Context, c *call, request proto.Message) error {
	if err := g.receive(ctx, c, request); err != nil {
		return err
	}
	if err := checkMetadata(ctx, request); err != nil {
		return err
	}
	if err := g.await(ctx); err != nil {
		return err
	}
	object, ok := request.(interface{ GetId() []byte })
	if !ok {
		return nil
	}
	c.who, c.ended = g.forObject(c.who, string(object.GetId()))
	if c.chargeTo(c.who) == nil {
		return nil
	}
	if err := c.chargeTo(c.who.proven()); err != nil {
		return err
	}
	if !c.who.probe.confirm(ctx) {
		return errBusy
	}
	return nil
}

// chargeTo moves what the request holds into a requester's shares.
func (c *call) chargeTo(who requester) error {
	c.releaseRequest()
	for i, old := range c.request {
		moved, err := newCharge(old.budget, who, old.cost)
		if err != nil {
			return err
		}
		c.request[i] = moved
	}
	return nil
}

func (c *call) releaseRequest() {
	for _, held := range c.request {
		held.release()
	}
}
