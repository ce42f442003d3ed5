package client

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const maxRequestIDBytes = 128

// UpdateOption configures an update. One that does not suit the call makes it fail with [ErrInvalidOption].
type UpdateOption func(*updateOptions)

type updateOptions struct {
	versions    []Version // the object must be at each; zero means absent
	requestID   string
	modified    time.Time
	ttl         time.Duration
	contentType string
	metadata    map[string]string
	size        int64
	sized       bool
}

// IfVersion makes the update fail with [ErrConditionFailed] unless the object is
// at version v. Zero, which is what Get reports of a missing object, means [IfAbsent].
func IfVersion(v Version) UpdateOption {
	return func(o *updateOptions) { o.versions = append(o.versions, v) }
}

// IfAbsent makes the update fail with [ErrConditionFailed] if the object exists.
func IfAbsent() UpdateOption { return IfVersion(0) }

// WithTTL has a put's object deleted once d has passed, and no sooner. Zero is for
// ever, and the limit is 100 years. An outage may lengthen the object's life.
func WithTTL(d time.Duration) UpdateOption { return func(o *updateOptions) { o.ttl = d } }

// WithContentType gives a put's object a media type, of up to 255 printable ASCII characters.
func WithContentType(t string) UpdateOption { return func(o *updateOptions) { o.contentType = t } }

// WithMetadata gives a put's object up to 32 pairs, of 2,048 bytes in all. A name
// is 1 to 64 of a-z, 0-9, "-" and "_". A value is UTF-8, with no control
// characters and no space at either end.
func WithMetadata(pairs map[string]string) UpdateOption {
	pairs = maps.Clone(pairs)
	return func(o *updateOptions) { o.metadata = pairs }
}

// WithModified sets [Info.Modified], to a time between the years 1678 and 2262.
// The Unix epoch itself is stored as one nanosecond later.
func WithModified(t time.Time) UpdateOption { return func(o *updateOptions) { o.modified = t } }

// WithRequestID lets any client repeat the update. Another call of the same kind, on
// the same object and with the same ID, has no effect and gets the first one's
// result, if it ends within 9 minutes of that. The ID has up to 128 bytes; an empty one is none.
//
// A Client's own retries need no ID. This is for a retry that may come from another process.
func WithRequestID(id string) UpdateOption { return func(o *updateOptions) { o.requestID = id } }

// WithSize tells [Client.Upload] or [Client.PutPiece] how many bytes to expect. It then
// refuses too many at once, and stores nothing if the reader gives another number.
func WithSize(bytes int64) UpdateOption {
	return func(o *updateOptions) { o.size, o.sized = bytes, true }
}

func gather(opts []UpdateOption) *updateOptions {
	o := &updateOptions{}
	for _, opt := range opts {
		opt(o)
	}
	return o
}

func checkID(id string) error {
	if len(id) == 0 || len(id) > MaxIDBytes {
		return fmt.Errorf("%w: it must have 1 to %d bytes, not %d", ErrInvalidID, MaxIDBytes, len(id))
	}
	return nil
}

// prepare checks the caller's arguments and applies the options.
func prepare(r *dispatch.Request, opts []UpdateOption) error {
	switch err := checkID(r.ID); {
	case err != nil:
		return err
	case len(r.Value) > MaxValueBytes:
		return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(r.Value), MaxValueBytes)
	case len(opts) == 0:
		return nil
	}
	o := gather(opts)
	if o.sized {
		return fmt.Errorf("%w: only an upload takes a size", ErrInvalidOption)
	}
	return o.apply(r)
}

func (o *updateOptions) apply(r *dispatch.Request) error {
	for _, version := range o.versions {
		if version != o.versions[0] {
			return fmt.Errorf("%w: the conditions contradict each other", ErrConditionFailed)
		}
		r.Condition, r.Version = api.Condition_CONDITION_VERSION, uint64(version)
		if version == 0 {
			r.Condition = api.Condition_CONDITION_ABSENT
		}
	}
	e := &dispatch.Extras{TTL: o.ttl}
	if o.contentType != "" || len(o.metadata) > 0 {
		e.Attributes = &api.Attributes{ContentType: o.contentType, Metadata: o.metadata}
	}
	if !o.modified.IsZero() {
		if e.Modified = o.modified.UnixNano(); !time.Unix(0, e.Modified).Equal(o.modified) {
			return fmt.Errorf("%w: the modification time %v is out of range", ErrInvalidOption, o.modified)
		}
		e.Modified = cmp.Or(e.Modified, 1) // to a server, zero means now
	}
	if o.requestID != "" {
		name := sha256.Sum256(fmt.Appendf(nil, "%d %q %q", r.Op, r.ID, o.requestID))
		e.Name = name[:16]
	}
	switch err := wire.CheckAttributes(e.Attributes); {
	case err != nil:
		return fmt.Errorf("%w: %w", ErrInvalidOption, err)
	case o.ttl < 0 || o.ttl > placement.MaxTTL:
		return fmt.Errorf("%w: a time to live must be between zero and 100 years, not %v", ErrInvalidOption, o.ttl)
	case len(o.requestID) > maxRequestIDBytes:
		return fmt.Errorf("%w: a request ID may have %d bytes, not %d", ErrInvalidOption, maxRequestIDBytes, len(o.requestID))
	case r.Op != api.Op_OP_PUT && r.Op != api.Op_OP_BEGIN_UPLOAD && (o.ttl != 0 || e.Attributes != nil):
		return fmt.Errorf("%w: only a put takes a time to live, a content type or metadata", ErrInvalidOption)
	case r.Op == api.Op_OP_DELETE && e.Modified != 0:
		return fmt.Errorf("%w: a delete takes no modification time", ErrInvalidOption)
	}
	r.Extras = e
	return nil
}
