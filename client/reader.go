package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

// Reader reads one version of an object, of any size. If the object is replaced
// or deleted meanwhile, that version can be read for 30 seconds more, unless a
// disk is full. After that, reads fail with [ErrReplaced].
//
// Only ReadAt is safe for concurrent use.
type Reader struct {
	client    *Client
	life      context.Context
	end       context.CancelFunc
	closed    atomic.Bool
	info      Info
	upload    uint64
	partBytes int64
	value     []byte // nil if the object is in parts

	offset int64
	ahead  []*part // consecutive, from the one that was read last
	run    int     // parts read in a row
	sum    xxhash.Digest
	summed int64 // from the start; a seek back reads some of it again
}

// part is a piece of the object, on its way.
type part struct {
	index int64
	done  chan struct{}
	value []byte
	err   error
}

// Open returns a Reader of the object's present version, which works for as long as ctx lasts.
func (c *Client) Open(ctx context.Context, id string) (*Reader, error) {
	reply, err := c.object(ctx, "get", dispatch.Request{Op: api.Op_OP_GET, ID: id})
	if err != nil {
		return nil, err
	}
	return c.newReader(ctx, id, reply)
}

func (c *Client) newReader(ctx context.Context, id string, reply *api.Reply) (*Reader, error) {
	r := &Reader{client: c, info: toInfo(id, reply), upload: reply.Upload, partBytes: int64(reply.PartBytes), value: reply.Value}
	if r.upload == 0 {
		r.info.Size = int64(len(r.value))
	} else if reply.Size > uint64(r.partBytes)*placement.MaxParts {
		return nil, objectError("get", id, dispatch.ErrMalformed)
	}
	r.life, r.end = context.WithCancel(ctx)
	r.sum.Reset()
	return r, nil
}

// Info describes the version that r reads.
func (r *Reader) Info() Info { return r.info }

// Close stops any reading ahead, and makes reads fail with [fs.ErrClosed]. It never fails.
func (r *Reader) Close() error {
	r.closed.Store(true)
	r.end()
	return nil
}

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) {
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += r.offset
	case io.SeekEnd:
		offset += r.info.Size
	default:
		return 0, objectError("seek in", r.info.ID, fmt.Errorf("%w: whence is %d", fs.ErrInvalid, whence))
	}
	if offset < 0 {
		return 0, objectError("seek in", r.info.ID, fmt.Errorf("%w: the offset is negative", fs.ErrInvalid))
	}
	r.offset = offset
	return offset, nil
}

// Read implements [io.Reader]. Each part is checked as it arrives, and an object
// that is read from start to end is checked as a whole before its last bytes are returned.
func (r *Reader) Read(p []byte) (int, error) {
	n, err := r.read(p, r.offset, r.next)
	if end := r.offset + int64(n); r.upload != 0 && r.offset <= r.summed && r.summed < end {
		sum := r.sum
		_, _ = sum.Write(p[r.summed-r.offset : n]) // never fails
		if end == r.info.Size && sum.Sum64() != r.info.Checksum {
			return 0, objectError("get", r.info.ID, fmt.Errorf("%w: its parts do not match its checksum", ErrDamaged))
		}
		r.sum, r.summed = sum, end
	}
	r.offset += int64(n)
	return n, err
}

// ReadAt implements [io.ReaderAt]. Each call fetches the parts, of 1 MiB, that it touches.
func (r *Reader) ReadAt(p []byte, offset int64) (total int, err error) {
	if offset < 0 {
		return 0, objectError("get", r.info.ID, fmt.Errorf("%w: the offset is negative", fs.ErrInvalid))
	}
	for total < len(p) && err == nil {
		var n int
		n, err = r.read(p[total:], offset+int64(total), r.fetch)
		total += n
	}
	return total, err
}

// read copies from the one part that holds offset.
func (r *Reader) read(p []byte, offset int64, get func(index int64) ([]byte, error)) (int, error) {
	switch {
	case r.closed.Load():
		return 0, objectError("get", r.info.ID, fs.ErrClosed)
	case offset >= r.info.Size:
		return 0, io.EOF
	case r.upload == 0:
		return copy(p, r.value[offset:]), nil
	}
	value, err := get(offset / r.partBytes)
	if err != nil {
		return 0, objectError("get", r.info.ID, err)
	}
	return copy(p, value[offset%r.partBytes:]), nil
}

// next returns a part. The longer the run of parts in order, the further it reads ahead.
func (r *Reader) next(index int64) ([]byte, error) {
	switch {
	case len(r.ahead) > 0 && r.ahead[0].index == index:
	case len(r.ahead) > 0 && r.ahead[0].index == index-1:
		r.ahead[0] = nil
		r.ahead, r.run = r.ahead[1:], r.run+1
	default:
		r.ahead, r.run = nil, 0
	}
	for i := index + int64(len(r.ahead)); len(r.ahead) <= min(r.run, partsInFlight) && i*r.partBytes < r.info.Size; i++ {
		p := &part{index: i, done: make(chan struct{})}
		r.ahead = append(r.ahead, p)
		go func() {
			defer close(p.done)
			p.value, p.err = r.fetch(p.index)
		}()
	}
	p := r.ahead[0]
	if <-p.done; p.err != nil {
		r.ahead = nil // so that another Read tries again
	}
	return p.value, p.err
}

func (r *Reader) fetch(index int64) ([]byte, error) {
	c, id := r.client, r.info.ID
	parts := &api.Parts{Upload: r.upload, Index: uint32(index)}
	reply, err := c.conn.Do(r.life, dispatch.Request{Op: api.Op_OP_GET_PART, ID: id, Volume: c.conn.View().VolumeOf(id), Extras: &dispatch.Extras{Parts: parts}})
	switch {
	case errors.Is(err, ErrNotFound):
		return nil, ErrReplaced
	case err != nil:
		return nil, err
	case int64(len(reply.Value)) != min(r.partBytes, r.info.Size-index*r.partBytes):
		return nil, dispatch.ErrMalformed
	}
	return reply.Value, nil
}
