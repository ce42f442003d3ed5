package client

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
)

// Multipart names an upload that makes an object from numbered pieces. It is plain text, so any
// process that knows the two strings can send pieces, list them, and complete or abort the upload.
//
// The cluster gives an upload up 7 days after it began or last got a piece. While a server or
// master of release 1 remains, every call about one fails with [errors.ErrUnsupported].
type Multipart struct {
	ID       string `json:"id"` // of the object
	UploadID string `json:"upload_id"`
}

// MultipartInfo describes an open upload.
type MultipartInfo struct {
	Multipart
	Began       time.Time
	TTL         time.Duration // until it is given up, unless it gets a piece
	ContentType string
	Metadata    map[string]string
}

var errNoMultipart = fmt.Errorf("%w: multipart uploads need every server and master to be upgraded from release 1", errors.ErrUnsupported)

// uploadID has a fixed width, so that the uploads of one object sort in the order in which they began.
func uploadID(number uint64) string { return fmt.Sprintf("%016x", number) }

func parseUploadID(text string) (number uint64, ok bool) {
	number, err := strconv.ParseUint(text, 16, 64)
	return number, err == nil && number != 0 && uploadID(number) == text
}

// BeginMultipart opens an upload, and leaves the object as it is. An object may have many.
// It takes [WithContentType], [WithMetadata] and [WithRequestID].
func (c *Client) BeginMultipart(ctx context.Context, id string, opts ...UpdateOption) (Multipart, error) {
	reply, err := c.beginMultipart(ctx, id, gather(opts))
	if err != nil {
		return Multipart{}, objectError("begin an upload of", id, err)
	}
	return Multipart{ID: id, UploadID: uploadID(reply.Version)}, nil
}

func (c *Client) beginMultipart(ctx context.Context, id string, o *updateOptions) (*api.Reply, error) {
	begin, err := c.request(api.Op_OP_BEGIN_UPLOAD, id, o)
	switch {
	case len(o.versions) > 0 || o.ttl != 0 || !o.modified.IsZero() || o.sized:
		return nil, fmt.Errorf("%w: it takes only a content type, metadata and a request ID", ErrInvalidOption)
	case err != nil:
		return nil, err
	case !parts.Striping(c.conn):
		return nil, errNoMultipart
	}
	begin.Extras.Parts = &api.Parts{Layout: api.Layout_LAYOUT_MULTIPART}
	return c.conn.Do(ctx, begin)
}

// StatMultipart describes an upload, or fails with [ErrNoUpload].
func (c *Client) StatMultipart(ctx context.Context, m Multipart) (MultipartInfo, error) {
	reply, err := c.aboutMultipart(ctx, api.Op_OP_STAT_UPLOAD, m)
	if err != nil {
		return MultipartInfo{}, objectError("stat an upload of", m.ID, err)
	}
	return toMultipartInfo(m, toInfo(m.ID, reply)), nil
}

func toMultipartInfo(m Multipart, entry Info) MultipartInfo {
	return MultipartInfo{Multipart: m, Began: entry.Modified, TTL: entry.TTL, ContentType: entry.ContentType, Metadata: entry.Metadata}
}

// AbortMultipart ends an upload and frees its pieces, or fails with [ErrNoUpload]. The object stays as it is.
func (c *Client) AbortMultipart(ctx context.Context, m Multipart) error {
	if _, err := c.aboutMultipart(ctx, api.Op_OP_ABORT_UPLOAD, m); err != nil {
		return objectError("abort an upload of", m.ID, err)
	}
	return nil
}

// aboutMultipart sends a request that has nothing but the upload's name.
func (c *Client) aboutMultipart(ctx context.Context, op api.Op, m Multipart) (*api.Reply, error) {
	number, err := c.multipartNumber(m)
	if err != nil {
		return nil, err
	}
	reply, err := c.conn.Do(ctx, parts.AtHome(c.conn, op, m.ID, &api.Parts{Layout: api.Layout_LAYOUT_MULTIPART, Upload: number}))
	if errors.Is(err, ErrNotFound) || errors.Is(err, dispatch.ErrGivenUp) {
		return nil, ErrNoUpload
	}
	return reply, err
}

// multipartNumber checks m, and returns the number by which the servers know it.
func (c *Client) multipartNumber(m Multipart) (uint64, error) {
	number, ok := parseUploadID(m.UploadID)
	switch err := checkID(m.ID); {
	case err != nil:
		return 0, err
	case !parts.Striping(c.conn):
		return 0, errNoMultipart
	case !ok:
		return 0, fmt.Errorf("%w: an upload ID has 16 hexadecimal digits, and this is %.40q", ErrNoUpload, m.UploadID)
	}
	return number, nil
}
