package client

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

const (
	// Parts are small, and few travel at once, so that other calls get their turn.
	partBytes     = MaxObjectBytes / placement.MaxParts
	partsInFlight = 4

	renewEvery   = 20 * time.Second // a head waits six times as long
	abortTimeout = 2 * time.Second
)

// Upload is [Client.Put] for up to [MaxObjectBytes], read from r until io.EOF.
// The object appears whole or not at all, and a failover does not interrupt it.
// It holds about 16 MiB at most. Cancelling ctx does not interrupt a Read of r.
func (c *Client) Upload(ctx context.Context, id string, r io.Reader, opts ...UpdateOption) (Version, error) {
	reply, err := c.upload(ctx, id, r, gather(opts))
	if err != nil {
		return 0, objectError("put", id, err)
	}
	return Version(reply.Version), nil
}

func (c *Client) upload(ctx context.Context, id string, r io.Reader, o *updateOptions) (*api.Reply, error) {
	put := dispatch.Request{Op: api.Op_OP_PUT, ID: id, Volume: c.conn.View().VolumeOf(id)}
	if err := prepare(&put, nil); err != nil {
		return nil, err
	}
	if err := o.apply(&put); err != nil {
		return nil, err
	}
	switch {
	case o.size < 0:
		return nil, fmt.Errorf("%w: the size is %d", ErrInvalidOption, o.size)
	case o.size > MaxObjectBytes:
		return nil, fmt.Errorf("%w: it has %d bytes, and the limit is %d (5 GiB)", ErrTooLarge, o.size, int64(MaxObjectBytes))
	}
	r = &sizedReader{source: r, size: o.size, sized: o.sized}
	if o.size <= MaxValueBytes {
		first := bytes.NewBuffer(make([]byte, 0, o.size+bytes.MinRead))
		if _, err := first.ReadFrom(io.LimitReader(r, MaxValueBytes+1)); err != nil {
			return nil, err
		}
		if first.Len() <= MaxValueBytes {
			put.Value = first.Bytes()
			return c.conn.Do(ctx, put)
		}
		r = io.MultiReader(first, r)
	}
	return (&upload{client: c, put: put}).run(ctx, r)
}

// upload sends an object in parts.
type upload struct {
	client *Client
	put    dispatch.Request // ends it
	number uint64
}

func (u *upload) run(ctx context.Context, r io.Reader) (*api.Reply, error) {
	begin := dispatch.Request{Op: api.Op_OP_BEGIN_UPLOAD, ID: u.put.ID, Volume: u.put.Volume}
	if !u.put.Named() { // a repeated request must get its first result, not fail on what that has changed
		begin.Condition, begin.Version = u.put.Condition, u.put.Version
	}
	reply, err := u.client.conn.Do(ctx, begin)
	if err != nil {
		return nil, dispatch.Harmless(err)
	}
	u.number = reply.Version

	renewing, stop := context.WithCancel(ctx)
	var renewer sync.WaitGroup
	renewer.Go(func() { u.renew(renewing) })
	if u.put.Extras.Parts, err = u.send(ctx, r); err == nil {
		reply, err = u.client.conn.Do(ctx, u.put)
	}
	stop()
	renewer.Wait()
	if err != nil || u.put.Named() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
		defer cancel()
		_ = u.step(ctx, api.Op_OP_ABORT_UPLOAD, 0, nil) // it only frees the space sooner
	}
	return reply, err
}

func (u *upload) step(ctx context.Context, op api.Op, index uint32, value []byte) error {
	parts := &api.Parts{Upload: u.number, Index: index}
	_, err := u.client.conn.Do(ctx, dispatch.Request{Op: op, ID: u.put.ID, Volume: u.put.Volume, Value: value, Extras: &dispatch.Extras{Parts: parts}})
	return dispatch.Harmless(err)
}

// renew keeps the upload open however slow the reader is.
func (u *upload) renew(ctx context.Context) {
	for wait.Sleep(ctx, renewEvery) {
		_ = u.step(ctx, api.Op_OP_RENEW_UPLOAD, 0, nil) // if it matters, the next part fails too
	}
}

func (u *upload) send(ctx context.Context, r io.Reader) (*api.Parts, error) {
	group, sending := errgroup.WithContext(ctx)
	buffers := make(chan []byte, partsInFlight)
	for range partsInFlight {
		buffers <- make([]byte, partBytes)
	}
	var size uint64
	sum := xxhash.New()
	var err error
	for index := uint32(0); err == nil; index++ {
		buffer := <-buffers
		if sending.Err() != nil { // the next Read may block for long
			break
		}
		var n int
		if n, err = io.ReadFull(r, buffer); n == 0 || fromSource(err) {
			break
		}
		size += uint64(n)
		_, _ = sum.Write(buffer[:n]) // never fails
		group.Go(func() error {
			defer func() { buffers <- buffer }()
			return u.step(sending, api.Op_OP_PUT_PART, index, buffer[:n])
		})
	}
	failure := group.Wait()
	if fromSource(err) {
		return nil, err
	}
	if failure == nil {
		failure = ctx.Err()
	}
	return &api.Parts{Upload: u.number, Size: size, Checksum: sum.Sum64()}, failure
}
