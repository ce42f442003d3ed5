package dispatch

import (
	"context"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Host is the server in whose process a Conn runs. It answers a query as it would over the network, or
// returns nil if it cannot do so soon. The reply's value may be the server's own, so nobody may edit it.
type Host func(ctx context.Context, volume placement.VolumeID, query *api.Request) *api.Reply

type hostKey struct{}

// WithHost returns a context for [Dial], whose Conn then asks host first for each part that it gets.
// This is no field of Config, because package client would need a public option to set one.
func WithHost(ctx context.Context, host Host) context.Context {
	return context.WithValue(ctx, hostKey{}, host)
}

func hostOf(ctx context.Context) Host {
	host, _ := ctx.Value(hostKey{}).(Host)
	return host
}

// askHost returns a part without the copies and system calls of the network. It
// returns nil for any other outcome, so that only the usual tries can fail a call.
func (c *Conn) askHost(ctx context.Context, r *Request) *api.Reply {
	if c.host == nil || r.Op != api.Op_OP_GET_PART || r.Member != 0 || r.Extras == nil {
		return nil
	}
	reply := c.host(ctx, r.Volume, &api.Request{Op: r.Op, Id: []byte(r.ID), Volume: uint32(r.Volume), Parts: r.Extras.Parts})
	if reply.GetStatus() != api.Status_STATUS_OK || xxhash.Sum64(reply.Value) != reply.Checksum {
		return nil
	}
	return reply
}
