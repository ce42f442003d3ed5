package client

import (
	"context"
	"fmt"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Version identifies one value of an object. It is never zero, and it grows with
// each update of the object, also across a delete, though not in steps of one.
type Version uint64

// Info describes an object.
type Info struct {
	ID       string
	Version  Version
	Size     int64  // of the value, in bytes
	Checksum uint64 // xxhash64 of the value
}

// Get returns an object's value, which it has checked against the checksum.
// The caller owns the slice.
func (c *Client) Get(ctx context.Context, id string) ([]byte, Info, error) {
	reply, err := c.object(ctx, "get", request{op: api.Op_OP_GET, id: id})
	if err != nil {
		return nil, Info{}, err
	}
	return reply.Value, Info{id, Version(reply.Version), int64(len(reply.Value)), reply.Checksum}, nil
}

// Stat describes an object without fetching its value.
func (c *Client) Stat(ctx context.Context, id string) (Info, error) {
	reply, err := c.object(ctx, "stat", request{op: api.Op_OP_STAT, id: id})
	if err != nil {
		return Info{}, err
	}
	return Info{id, Version(reply.Version), int64(reply.Size), reply.Checksum}, nil
}

// Put creates or replaces an object, and returns its new version. It does not
// touch value after it returns, whatever the outcome.
func (c *Client) Put(ctx context.Context, id string, value []byte, opts ...UpdateOption) (Version, error) {
	reply, err := c.object(ctx, "put", request{op: api.Op_OP_PUT, id: id, value: value}, opts...)
	return Version(reply.GetVersion()), err
}

// Delete removes an object. It fails with [ErrNotFound] if there is none.
func (c *Client) Delete(ctx context.Context, id string, opts ...UpdateOption) error {
	_, err := c.object(ctx, "delete", request{op: api.Op_OP_DELETE, id: id}, opts...)
	return err
}

// Append adds value to the end of an object, which it creates if need be, and
// returns the new version. Like [Client.Put], it does not keep value.
func (c *Client) Append(ctx context.Context, id string, value []byte) (Version, error) {
	reply, err := c.object(ctx, "append", request{op: api.Op_OP_APPEND, id: id, value: value})
	return Version(reply.GetVersion()), err
}

// Increment adds delta to an object that holds a decimal integer, and returns
// the sum. An absent object counts as zero.
func (c *Client) Increment(ctx context.Context, id string, delta int64) (int64, error) {
	reply, err := c.object(ctx, "increment", request{op: api.Op_OP_INCREMENT, id: id, delta: delta})
	return reply.GetNumber(), err
}

// UpdateOption configures [Client.Put] or [Client.Delete].
type UpdateOption func(*updateOptions)

type updateOptions struct {
	versions []Version // the object must be at each; zero means absent
}

// IfVersion makes the update fail with [ErrConditionFailed] unless the object is
// at version v. Zero, which is what Get reports of a missing object, means [IfAbsent].
func IfVersion(v Version) UpdateOption {
	return func(o *updateOptions) { o.versions = append(o.versions, v) }
}

// IfAbsent makes the update fail with [ErrConditionFailed] if the object exists.
func IfAbsent() UpdateOption { return IfVersion(0) }

// object runs a request about one object. The reply is nil unless it succeeds.
func (c *Client) object(ctx context.Context, operation string, r request, opts ...UpdateOption) (*api.Reply, error) {
	if err := r.prepare(opts); err != nil {
		return nil, objectError(operation, r.id, err)
	}
	r.volume = c.view.Load().volumeOf(r.id)
	reply, err := c.do(ctx, r)
	if err != nil {
		return nil, objectError(operation, r.id, err)
	}
	return reply, nil
}

// prepare checks the caller's arguments and applies the options.
func (r *request) prepare(opts []UpdateOption) error {
	switch {
	case len(r.id) == 0 || len(r.id) > placement.MaxIDBytes:
		return fmt.Errorf("%w: it must have 1 to %d bytes, not %d", ErrInvalidID, placement.MaxIDBytes, len(r.id))
	case len(r.value) > placement.MaxValueBytes:
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(r.value), placement.MaxValueBytes)
	case len(opts) == 0:
		return nil
	}
	var o updateOptions
	for _, opt := range opts {
		opt(&o)
	}
	for _, version := range o.versions {
		if version != o.versions[0] {
			return fmt.Errorf("%w: the conditions contradict each other", ErrConditionFailed)
		}
		r.condition, r.version = api.Condition_CONDITION_VERSION, uint64(version)
		if version == 0 {
			r.condition = api.Condition_CONDITION_ABSENT
		}
	}
	return nil
}
