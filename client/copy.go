package client

import (
	"context"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
)

// Copy puts the present version of the object from under the ID to, which may be the same, and returns
// the copy's version. The copy appears whole or not at all, and shares nothing with its source.
// Beyond [MaxValueBytes] the servers fetch the bytes themselves, unless one of release 1 remains.
//
// It takes the options of [Client.Put], and its conditions are on to. The copy has the content type and
// metadata of its source unless options set them, but not its time to live or modification time.
// Like a [Reader], it fails with [ErrReplaced] if the source is replaced more than 30 seconds before it ends.
func (c *Client) Copy(ctx context.Context, from, to string, opts ...UpdateOption) (Version, error) {
	if err := prepare(&dispatch.Request{Op: api.Op_OP_PUT, ID: to}, opts); err != nil {
		return 0, objectError("copy to", to, err)
	}
	source, err := c.object(ctx, "copy", dispatch.Request{Op: api.Op_OP_GET, ID: from})
	if err != nil {
		return 0, err
	}
	kept := []UpdateOption{WithContentType(source.Attributes.GetContentType()), WithMetadata(source.Attributes.GetMetadata())}
	put, err := c.request(api.Op_OP_PUT, to, gather(append(kept, opts...)))
	var reply *api.Reply
	if err == nil {
		reply, err = c.putFrom(ctx, put, from, source)
	}
	if err != nil {
		return 0, objectError("copy to", to, err)
	}
	return Version(reply.Version), nil
}

// putFrom carries out put with the value of the object that a get has described.
func (c *Client) putFrom(ctx context.Context, put dispatch.Request, from string, source *api.Reply) (*api.Reply, error) {
	switch {
	case source.Upload == 0:
		put.Value = source.Value
		return c.conn.Do(ctx, put)
	case source.Size > MaxValueBytes && parts.Striping(c.conn):
		object := parts.Described(from, source)
		reply, err := parts.Copy(ctx, c.conn, put, object)
		return reply, c.explainLoss(ctx, object, err)
	}
	r, err := c.newReader(ctx, from, source)
	if err != nil {
		return nil, err
	}
	defer r.Close() //nolint:errcheck // it cannot fail
	return parts.Put(ctx, c.conn, put, r, r.info.Size)
}
