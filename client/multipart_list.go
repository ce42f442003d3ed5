package client

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"strings"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
)

// ListPieces returns the pieces that an upload has, by ascending number, or fails with [ErrNoUpload].
// A piece that is sent meanwhile may or may not appear.
func (c *Client) ListPieces(ctx context.Context, m Multipart) ([]Piece, error) {
	pieces, err := c.listPieces(ctx, m)
	if err == nil { // an upload that has ended lists no pieces, or only some
		_, err = c.aboutMultipart(ctx, api.Op_OP_STAT_UPLOAD, m)
	}
	if err != nil {
		return nil, objectError("list the pieces of", m.ID, err)
	}
	return pieces, nil
}

func (c *Client) listPieces(ctx context.Context, m Multipart) ([]Piece, error) {
	upload, err := c.multipartNumber(m)
	if err != nil {
		return nil, err
	}
	r := parts.AtHome(c.conn, api.Op_OP_LIST, m.ID, &api.Parts{Layout: api.Layout_LAYOUT_MULTIPART, Multipart: upload})
	r.Limit = maxPageHeaders
	var pieces []Piece
	for {
		reply, err := c.conn.Do(ctx, r)
		if err != nil {
			return nil, err
		}
		for _, h := range reply.Headers {
			if len(h.Id) != 4 || string(h.Id) <= r.After || binary.BigEndian.Uint32(h.Id) > MaxPieces {
				return nil, fmt.Errorf("%w: a piece is out of place", dispatch.ErrMalformed)
			}
			r.After = string(h.Id)
			info := listedInfo(m.ID, h)
			pieces = append(pieces, Piece{
				Number: int(binary.BigEndian.Uint32(h.Id)), Version: info.Version, Size: info.Size, Checksum: info.Checksum, Modified: info.Modified,
			})
		}
		if !reply.More {
			return pieces, nil
		}
		if len(reply.Headers) == 0 {
			return nil, fmt.Errorf("%w: a page of no pieces", dispatch.ErrMalformed)
		}
	}
}

// AfterMultipart resumes [Client.ListMultiparts] after an upload that it has yielded, which need not be open still.
func AfterMultipart(m Multipart) ListOption {
	return func(o *listOptions) { o.after, o.afterUpload = m.ID, m.UploadID }
}

// ListMultiparts yields the open uploads of the objects whose IDs start with prefix, in the order
// of those IDs and then of their beginning. They have no content type or metadata.
// It makes the promises of [Client.List], and takes [Limit], [After] and [AfterMultipart].
func (c *Client) ListMultiparts(ctx context.Context, prefix string, opts ...ListOption) iter.Seq2[MultipartInfo, error] {
	o := listOptions{prefix: prefix, multipart: true}
	for _, opt := range opts {
		opt(&o)
	}
	return func(yield func(MultipartInfo, error) bool) {
		if err := c.listMultiparts(ctx, o, yield); err != nil {
			yield(MultipartInfo{}, objectError("list the uploads of", prefix, err))
		}
	}
}

func (c *Client) listMultiparts(ctx context.Context, o listOptions, yield func(MultipartInfo, error) bool) error {
	if err := o.check(); err != nil {
		return err
	}
	if !parts.Striping(c.conn) {
		return errNoMultipart
	}
	keys := o
	keys.limit = 0 // since some keys are passed over
	if o.afterUpload != "" {
		number, ok := parseUploadID(o.afterUpload)
		if !ok {
			return fmt.Errorf("%w: %.40q is not an upload ID", ErrInvalidOption, o.afterUpload)
		}
		keys.after, o.after = multipartKey(o.after, number), ""
	}
	yielded := 0
	l := listing{listOptions: &keys, conn: c.conn}
	return l.run(ctx, func(entry Info, _ error) bool {
		m := multipartOfKey(entry.ID)
		if !strings.HasPrefix(m.ID, o.prefix) || m.ID <= o.after { // only the end of its key matched
			return true
		}
		yielded++
		return yield(toMultipartInfo(m, entry), nil) && yielded != o.limit
	})
}

// multipartKey returns what a server lists an upload as.
func multipartKey(id string, number uint64) string {
	return string(binary.BigEndian.AppendUint64([]byte(id+"\x00"), number))
}

// multipartOfKey undoes multipartKey. It returns the zero value for a malformed key.
func multipartOfKey(key string) Multipart {
	end := len(key) - 9
	if end < 1 || key[end] != 0 {
		return Multipart{}
	}
	return Multipart{ID: key[:end], UploadID: uploadID(binary.BigEndian.Uint64([]byte(key[end+1:])))}
}
