package client

import (
	"context"
	"fmt"
	"io"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
)

// Upload is [Client.Put] for up to [MaxUploadBytes], read from r until io.EOF. Beyond
// [MaxValueBytes], the object goes in parts of 1 MiB to all volumes, 16 at a time.
// While a server or master of release 1 remains, it goes to one volume, and the limit is [MaxObjectBytes].
//
// The object appears whole or not at all, and a failover does not interrupt it. The call holds
// 17 MiB at most, besides what the connections buffer. Cancelling ctx does not interrupt a Read of r.
func (c *Client) Upload(ctx context.Context, id string, r io.Reader, opts ...UpdateOption) (Version, error) {
	reply, err := c.upload(ctx, id, r, gather(opts))
	if err != nil {
		return 0, objectError("put", id, err)
	}
	return Version(reply.Version), nil
}

func (c *Client) upload(ctx context.Context, id string, r io.Reader, o *updateOptions) (*api.Reply, error) {
	put, err := c.request(api.Op_OP_PUT, id, o)
	if err != nil {
		return nil, err
	}
	size, err := o.expectedSize()
	if err != nil {
		return nil, err
	}
	return parts.Put(ctx, c.conn, put, r, size)
}

// request returns an update of an object that has the options, and no value yet.
func (c *Client) request(op api.Op, id string, o *updateOptions) (dispatch.Request, error) {
	r := dispatch.Request{Op: op, ID: id, Volume: c.conn.View().VolumeOf(id)}
	err := checkID(id)
	if err == nil {
		err = o.apply(&r)
	}
	return r, err
}

func (o *updateOptions) expectedSize() (int64, error) {
	switch {
	case !o.sized:
		return parts.UnknownSize, nil
	case o.size < 0:
		return 0, fmt.Errorf("%w: the size is %d", ErrInvalidOption, o.size)
	}
	return o.size, nil
}
