package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// Limits on an object.
const (
	MaxIDBytes     = placement.MaxIDBytes
	MaxValueBytes  = placement.MaxValueBytes  // for [Client.Put], [Client.Append] and [Client.Get]
	MaxObjectBytes = placement.MaxObjectBytes // for [Client.Upload] while a server or master of release 1 remains
	MaxUploadBytes = stripe.MaxBytes          // for [Client.Upload], a multipart upload and [Client.Open]
	MaxPieces      = stripe.MaxPieces         // of a multipart upload
)

// Version identifies one value of an object. It is never zero, and it grows with
// each update of the object, also across a delete, though not in steps of one.
type Version uint64

// Info describes an object.
type Info struct {
	ID          string
	Version     Version
	Size        int64         // of the value, in bytes
	Checksum    uint64        // xxhash64 of the value; zero for an object of several pieces, and for a large copy of one
	Modified    time.Time     // by the wall clock of the server that took the last update, or from [WithModified]
	TTL         time.Duration // what is left of it; zero if the object does not expire
	ContentType string
	Metadata    map[string]string
	IsPrefix    bool // ID is a common prefix of a listing with a [Delimiter], and no other field is set
}

func toInfo(id string, r *api.Reply) Info {
	return Info{
		ID: id, Version: Version(r.Version), Size: int64(r.Size), Checksum: r.Checksum,
		Modified: time.Unix(0, r.ModifiedUnixNanos), TTL: time.Duration(r.TtlNanos),
		ContentType: r.Attributes.GetContentType(), Metadata: r.Attributes.GetMetadata(),
	}
}

// Get returns an object's value, which it has checked against the checksum.
// The caller owns the slice. Beyond [MaxValueBytes] it fails with [ErrTooLarge]: use [Client.Open].
func (c *Client) Get(ctx context.Context, id string) ([]byte, Info, error) {
	reply, err := c.object(ctx, "get", dispatch.Request{Op: api.Op_OP_GET, ID: id})
	switch {
	case err != nil:
		return nil, Info{}, err
	case reply.Upload == 0: // the object is not in parts, so the reply holds its value
		return reply.Value, toInfo(id, reply), nil
	case reply.Size > MaxValueBytes:
		return nil, Info{}, objectError("get", id, fmt.Errorf("%w: its %d bytes must be read as a stream", ErrTooLarge, reply.Size))
	}
	r, err := c.newReader(ctx, id, reply) // a multipart upload, or another client, may store even a small object in parts
	if err != nil {
		return nil, Info{}, err
	}
	defer r.Close() //nolint:errcheck // it cannot fail
	value := make([]byte, r.info.Size)
	if _, err := r.ReadAt(value, 0); err != nil {
		return nil, Info{}, err
	}
	return value, r.Info(), nil
}

// Stat describes an object without fetching its value.
func (c *Client) Stat(ctx context.Context, id string) (Info, error) {
	reply, err := c.object(ctx, "stat", dispatch.Request{Op: api.Op_OP_STAT, ID: id})
	if err != nil {
		return Info{}, err
	}
	return toInfo(id, reply), nil
}

// Put creates or replaces an object, with its time to live, content type and
// metadata, and returns its new version. It does not touch value after it
// returns, whatever the outcome.
func (c *Client) Put(ctx context.Context, id string, value []byte, opts ...UpdateOption) (Version, error) {
	reply, err := c.object(ctx, "put", dispatch.Request{Op: api.Op_OP_PUT, ID: id, Value: value}, opts...)
	return Version(reply.GetVersion()), err
}

// Delete removes an object. It fails with [ErrNotFound] if there is none.
func (c *Client) Delete(ctx context.Context, id string, opts ...UpdateOption) error {
	_, err := c.object(ctx, "delete", dispatch.Request{Op: api.Op_OP_DELETE, ID: id}, opts...)
	return err
}

// Append adds value to the end of an object, which it creates if need be, and
// returns the new version. The object keeps its deadline, content type and
// metadata. Like [Client.Put], it does not keep value.
func (c *Client) Append(ctx context.Context, id string, value []byte, opts ...UpdateOption) (Version, error) {
	reply, err := c.object(ctx, "append", dispatch.Request{Op: api.Op_OP_APPEND, ID: id, Value: value}, opts...)
	return Version(reply.GetVersion()), err
}

// Increment adds delta to an object that holds a decimal integer, and returns
// the sum. An absent object counts as zero. It keeps what [Client.Append] keeps.
func (c *Client) Increment(ctx context.Context, id string, delta int64, opts ...UpdateOption) (int64, error) {
	reply, err := c.object(ctx, "increment", dispatch.Request{Op: api.Op_OP_INCREMENT, ID: id, Delta: delta}, opts...)
	return reply.GetSum(), err
}

// Modify reads an object, and puts what change makes of it, on condition that
// nobody has updated it in between. If someone has, it starts again, so change
// may run many times. An absent object has a nil value and version zero. An error
// from change ends the call, and is returned as it is.
//
// The object keeps its time to live, content type and metadata, unless opts set them.
func (c *Client) Modify(ctx context.Context, id string, change func(value []byte, info Info) ([]byte, error), opts ...UpdateOption) (Version, error) {
	if o := gather(opts); len(o.versions) > 0 || o.requestID != "" || o.sized {
		return 0, objectError("modify", id, fmt.Errorf("%w: it takes no condition, request ID or size", ErrInvalidOption))
	}
	const longestPause = 100 * time.Millisecond
	for pause := time.Millisecond; ; pause = min(2*pause, longestPause) {
		value, info, err := c.Get(ctx, id)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return 0, err
		}
		kept := []UpdateOption{IfVersion(info.Version), WithTTL(info.TTL), WithContentType(info.ContentType), WithMetadata(info.Metadata)}
		if value, err = change(value, info); err != nil {
			return 0, err
		}
		if version, err := c.Put(ctx, id, value, append(kept, opts...)...); !errors.Is(err, ErrConditionFailed) {
			return version, err
		}
		wait.Sleep(ctx, rand.N(pause))
	}
}

// object is the path of every call about one object. It checks the arguments, finds the volume
// that the ID hashes to, and leaves routing and retries to [dispatch.Conn.Do]. The reply is nil unless it succeeds.
func (c *Client) object(ctx context.Context, operation string, r dispatch.Request, opts ...UpdateOption) (*api.Reply, error) {
	if err := prepare(&r, opts); err != nil {
		return nil, objectError(operation, r.ID, err)
	}
	r.Volume = c.conn.View().VolumeOf(r.ID)
	reply, err := c.conn.Do(ctx, r)
	if err != nil {
		return nil, objectError(operation, r.ID, err)
	}
	return reply, nil
}
