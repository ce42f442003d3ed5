package parts

import (
	"cmp"
	"context"
	"io"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
)

// How many parts of one upload travel at once. A stripe has many chains to keep busy, and a local upload has one.
const (
	stripedInFlight = 16
	localInFlight   = 4
)

// Put carries out put, an OP_PUT with no value, with the bytes of r. There must be size of them, unless it is [UnknownSize].
// They go as one value if they fit, else as a stripe, or in the ID's volume if the cluster knows no stripes.
func Put(ctx context.Context, conn Conn, put dispatch.Request, r io.Reader, size int64) (*api.Reply, error) {
	striped, layout := Striping(conn), api.Layout_LAYOUT_LOCAL
	if striped {
		layout = api.Layout_LAYOUT_STRIPED
	}
	in, err := newInput(r, size, striped)
	if err != nil {
		return nil, err
	}
	defer in.close()
	value, fits, err := in.value()
	if err != nil {
		return nil, err
	}
	if fits {
		put.Value = value
		return conn.Do(ctx, put)
	}
	u := newUpload(conn, put, layout, in.most())
	return u.run(ctx, func(ctx context.Context) (content, error) { return u.send(ctx, in) })
}

// PutPiece is [Put] for a piece of a multipart upload, which is a stripe however small it is.
// The reply has the piece's version, size and checksum.
func PutPiece(ctx context.Context, conn Conn, id string, piece PieceName, r io.Reader, size int64) (*api.Reply, error) {
	in, err := newInput(r, size, true)
	if err != nil {
		return nil, err
	}
	defer in.close()
	if err := in.readAhead(); err != nil { // so that a small piece reserves no more than it has
		return nil, err
	}
	u := newUpload(conn, AtHome(conn, api.Op_OP_PUT, id, nil), api.Layout_LAYOUT_STRIPED, in.most())
	u.piece = piece
	var sent content
	reply, err := u.run(ctx, func(ctx context.Context) (_ content, err error) {
		sent, err = u.send(ctx, in)
		return sent, err
	})
	if err != nil {
		return nil, err
	}
	reply.Size, reply.Checksum = uint64(sent.size), sent.checksum
	return reply, nil
}

// Copy carries out put with the bytes of a large object, which the heads of a new stripe
// fetch themselves. It fails with [ErrGone] if they do not find them.
func Copy(ctx context.Context, conn Conn, put dispatch.Request, from Object) (*api.Reply, error) {
	if from.Size < 0 || from.Size > stripe.MaxBytes {
		return nil, dispatch.ErrMalformed
	}
	u, id := newUpload(conn, put, api.Layout_LAYOUT_STRIPED, from.Size), []byte(from.ID)
	return u.run(ctx, func(ctx context.Context) (content, error) {
		var offset int64
		err := u.sendAll(ctx, func() (p outgoing, _ error) {
			p.size = min(partBytes, from.Size-offset)
			p.source = &api.CopySource{
				Id: id, Upload: from.Upload, Layout: from.Layout, PartBytes: uint32(from.PartBytes), Size: uint64(from.Size),
				Offset: uint64(offset), Length: uint32(p.size),
			}
			offset += p.size
			return p, nil
		})
		return content{size: from.Size, checksum: from.Checksum}, gone(err)
	})
}

// outgoing is a part to be sent. It has either a value, which is recycled afterwards, or a source.
type outgoing struct {
	index  uint32
	size   int64
	value  []byte
	source *api.CopySource
}

func (u *upload) send(ctx context.Context, in *input) (content, error) {
	sum := xxhash.New()
	err := u.sendAll(ctx, func() (outgoing, error) {
		value, err := in.next()
		_, _ = sum.Write(value) // never fails
		return outgoing{size: int64(len(value)), value: value}, err
	})
	return content{size: in.read, checksum: sum.Sum64()}, err
}

// sendAll sends the parts that next returns, up to an empty one. It succeeds only if every one was acknowledged.
// If next fails it lets the parts under way arrive, so that none comes after the stripe's sweep.
func (u *upload) sendAll(ctx context.Context, next func() (outgoing, error)) error {
	inFlight := width(ctx, stripedInFlight)
	if u.local {
		inFlight = localInFlight
	}
	sending, stop := context.WithCancel(ctx)
	defer stop()
	queue := make(chan outgoing)
	var senders sync.WaitGroup
	var failure struct {
		sync.Once
		err error
	}
	work := func() {
		for p := range queue {
			if err := u.sendPart(sending, p); err != nil {
				failure.Do(func() { failure.err = err })
				stop()
			}
		}
	}
	var err error
	for index, size := uint32(0), int64(0); sending.Err() == nil; index++ { // after a failure, next may block for long
		var p outgoing
		if p, err = next(); err != nil || p.size == 0 {
			break
		}
		p.index, size = index, size+p.size
		if err = u.reserve(ctx, size); err != nil {
			break
		}
		if int(index) < inFlight {
			senders.Go(work)
		}
		queue <- p
	}
	close(queue)
	senders.Wait()
	return cmp.Or(err, failure.err, ctx.Err())
}

func (u *upload) sendPart(ctx context.Context, p outgoing) error {
	r := u.request(api.Op_OP_PUT_PART, u.number, p.index)
	r.Value, r.Extras.Source = p.value, p.source
	_, err := u.conn.Do(ctx, r)
	if p.value != nil {
		recycle(p.value)
	}
	return dispatch.Harmless(err)
}
