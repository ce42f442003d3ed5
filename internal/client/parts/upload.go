package parts

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
)

const (
	renewEvery   = 20 * time.Second // a head waits six times as long
	abortTimeout = 2 * time.Second

	// The head of an abandoned stripe deletes every part that was reserved, sent or not.
	// So even a stripe of known size reserves little at first, and doubles that as it goes.
	firstReservationBytes = 32 << 20
)

// upload is the life of one upload at its home volume: it begins, is renewed, and ends in a put or an abort.
type upload struct {
	address
	put   dispatch.Request // ends it
	piece PieceName        // zero if it is for the object itself
	most  int64            // bytes that it can come to

	number   uint64
	reserved atomic.Int64 // bytes that a sweep of the stripe would cover
}

// PieceName says which piece of which multipart upload a stripe is for.
type PieceName struct {
	Multipart uint64
	Number    uint32
}

// content is what the parts of an upload came to.
type content struct {
	size     int64
	checksum uint64
}

func newUpload(conn Conn, put dispatch.Request, layout api.Layout, most int64) *upload {
	return &upload{address: newAddress(conn, put.ID, layout), put: put, most: most}
}

// run begins the upload, keeps it open while send sends the parts, and ends it.
func (u *upload) run(ctx context.Context, send func(context.Context) (content, error)) (*api.Reply, error) {
	if err := u.begin(ctx); err != nil {
		return nil, err
	}
	sending, stop := context.WithCancelCause(ctx)
	var renewer sync.WaitGroup
	renewer.Go(func() { stop(u.keepOpen(sending)) })
	var reply *api.Reply
	sent, err := send(sending)
	if err == nil {
		reply, err = u.finish(ctx, sent)
	} else if cause := context.Cause(sending); errors.Is(cause, dispatch.ErrGivenUp) {
		err = cause
	}
	stop(nil)
	renewer.Wait()
	if err != nil || u.put.Named() { // a repeated request leaves its own upload unused
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
		defer cancel()
		_, _ = u.conn.Do(ctx, AtHome(u.conn, api.Op_OP_ABORT_UPLOAD, u.id, u.name(0))) // it only frees the space sooner
	}
	return reply, err
}

// name returns what names the upload to its home. Only a stripe reserves bytes.
func (u *upload) name(reserve int64) *api.Parts {
	if u.local {
		return &api.Parts{Upload: u.number}
	}
	return &api.Parts{Layout: api.Layout_LAYOUT_STRIPED, Upload: u.number, Size: uint64(reserve), Multipart: u.piece.Multipart, Piece: u.piece.Number}
}

func (u *upload) begin(ctx context.Context) error {
	u.reserved.Store(min(u.most, firstReservationBytes))
	begin := AtHome(u.conn, api.Op_OP_BEGIN_UPLOAD, u.id, u.name(u.reserved.Load()))
	if u.local {
		begin.Extras = nil
	} else {
		begin.Extras.Parts.PartBytes = partBytes
	}
	if !u.put.Named() { // a repeated request must get its first result, not fail on what that has changed
		begin.Condition, begin.Version = u.put.Condition, u.put.Version
	}
	reply, err := u.conn.Do(ctx, begin)
	u.number = reply.GetVersion()
	return dispatch.Harmless(err)
}

func (u *upload) renew(ctx context.Context, reserve int64) error {
	_, err := u.conn.Do(ctx, AtHome(u.conn, api.Op_OP_RENEW_UPLOAD, u.id, u.name(reserve)))
	return dispatch.Harmless(err)
}

// keepOpen renews the upload however slow its input is. It fails once the upload has
// been given up, since the volumes of a stripe would go on taking parts for nothing.
func (u *upload) keepOpen(ctx context.Context) error {
	for wait.Sleep(ctx, renewEvery) {
		if err := u.renew(ctx, u.reserved.Load()); errors.Is(err, dispatch.ErrGivenUp) {
			return err
		}
	}
	return nil
}

// reserve returns once the home knows that the stripe may reach size bytes. No part may be sent before that.
func (u *upload) reserve(ctx context.Context, size int64) error {
	if u.local || size <= u.reserved.Load() {
		return nil
	}
	size = min(max(size, 2*u.reserved.Load()), u.most)
	if err := u.renew(ctx, size); err != nil {
		return err
	}
	u.reserved.Store(size)
	return nil
}

func (u *upload) finish(ctx context.Context, sent content) (*api.Reply, error) {
	var extras dispatch.Extras
	if u.put.Extras != nil {
		extras = *u.put.Extras
	}
	extras.Parts = u.name(0)
	extras.Parts.Size, extras.Parts.Checksum = uint64(sent.size), sent.checksum
	put := u.put
	put.Extras = &extras
	return u.conn.Do(ctx, put)
}
