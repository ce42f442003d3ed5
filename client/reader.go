package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync/atomic"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
)

// Reader reads one version of an object, of any size. If the object is replaced
// or deleted meanwhile, that version can be read for 30 seconds more, unless a
// disk is full. After that, reads fail with [ErrReplaced].
//
// A call reads at most 8 parts ahead. Only ReadAt and WriteRange are safe for concurrent use.
type Reader struct {
	client *Client
	life   context.Context
	end    context.CancelFunc
	closed atomic.Bool
	info   Info
	offset int64

	value []byte // of an object that is not in parts

	// These are set if it is.
	object parts.Object
	source *parts.Source
	cursor *parts.Cursor // serves Read and WriteTo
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
	r := &Reader{client: c, info: toInfo(id, reply), value: reply.Value}
	r.life, r.end = context.WithCancel(ctx)
	if reply.Upload == 0 {
		r.info.Size = int64(len(r.value))
		return r, nil
	}
	r.object = parts.Described(id, reply)
	var err error
	if r.source, err = parts.Open(ctx, c.conn, r.object); err != nil {
		defer r.end()
		return nil, r.failure(err)
	}
	r.cursor = r.source.Cursor(r.life, r.info.Size)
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

// Read implements [io.Reader]. It fetches little more than p holds at first and after
// a Seek, and then reads as far ahead as it has come.
//
// Each part is checked as it arrives. An object that is read from start to end is checked as a whole before its
// last bytes are returned. One of several pieces has no checksum of its own, so each piece is checked in that way.
func (r *Reader) Read(p []byte) (int, error) {
	if err := r.check(r.offset, 0); err != nil {
		return 0, err
	}
	if r.offset >= r.info.Size {
		return 0, io.EOF
	}
	data, err := r.at(r.cursor, r.offset, int64(len(p)))
	n := copy(p, data)
	r.offset += int64(n)
	return n, err
}

// WriteTo implements [io.WriterTo]. It is Read up to the end, but reads far ahead at once, and hands each part to w with no copy.
func (r *Reader) WriteTo(w io.Writer) (int64, error) {
	if err := r.check(r.offset, 0); err != nil {
		return 0, err
	}
	n, err := r.write(w, r.cursor, r.offset, r.info.Size)
	r.offset += n
	return n, err
}

// WriteRange is [Reader.WriteTo] for length bytes from offset on, and fetches no others. A range
// that passes the end of the object is cut short, with no error. It does not move the offset of Read.
func (r *Reader) WriteRange(w io.Writer, offset, length int64) (int64, error) {
	if err := r.check(offset, length); err != nil {
		return 0, err
	}
	end := offset + min(length, r.info.Size-offset)
	var cursor *parts.Cursor
	if r.source != nil {
		cursor = r.source.Cursor(r.life, end)
		defer cursor.Stop()
	}
	return r.write(w, cursor, offset, end)
}

// ReadAt implements [io.ReaderAt]. It fetches just the bytes that it returns, from several parts at once.
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.WriteRange(&filler{p}, offset, int64(len(p)))
	if err == nil && int(n) < len(p) {
		err = io.EOF
	}
	return int(n), err
}

// filler writes into a slice that is known to have room.
type filler struct{ room []byte }

func (f *filler) Write(p []byte) (int, error) {
	f.room = f.room[copy(f.room, p):]
	return len(p), nil
}

func (r *Reader) check(offset, length int64) error {
	switch {
	case r.closed.Load():
		return r.failure(fs.ErrClosed)
	case offset < 0:
		return r.failure(fmt.Errorf("%w: the offset is negative", fs.ErrInvalid))
	case length < 0:
		return r.failure(fmt.Errorf("%w: the length is negative", fs.ErrInvalid))
	}
	return nil
}

// write returns an error of w as it is.
func (r *Reader) write(w io.Writer, cursor *parts.Cursor, offset, end int64) (written int64, _ error) {
	for offset < end {
		data, err := r.at(cursor, offset, parts.MaxAheadBytes)
		if err != nil {
			return written, err
		}
		data = data[:min(int64(len(data)), end-offset)]
		n, err := w.Write(data)
		offset, written = offset+int64(n), written+int64(n)
		if err == nil && n < len(data) {
			err = io.ErrShortWrite
		}
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// at returns some bytes from offset on, which is within the object.
func (r *Reader) at(cursor *parts.Cursor, offset, wanted int64) ([]byte, error) {
	if r.source == nil {
		return r.value[offset:], nil
	}
	data, err := cursor.At(offset, wanted)
	if err != nil {
		return nil, r.failure(err)
	}
	return data, nil
}

func (r *Reader) failure(err error) error {
	return objectError("get", r.info.ID, r.client.explainLoss(r.life, r.object, err))
}

// explainLoss says why a part of o was not found, and returns any other error as it is. A stripe can lose a
// part while its object stays. To call that ErrReplaced would have the caller open the object again for ever.
func (c *Client) explainLoss(ctx context.Context, o parts.Object, err error) error {
	if !errors.Is(err, parts.ErrGone) {
		return err
	}
	if o.Layout != api.Layout_LAYOUT_LOCAL {
		if now, err := c.object(ctx, "stat", dispatch.Request{Op: api.Op_OP_STAT, ID: o.ID}); err == nil && now.Upload == o.Upload {
			return fmt.Errorf("%w: a part of the object is missing; see catena verify", ErrDamaged)
		}
	}
	return ErrReplaced
}
