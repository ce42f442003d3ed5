package client

import (
	"context"
	"fmt"
	"iter"
	"strings"
)

// ListOption configures [Client.List] and [Client.ListMultiparts].
type ListOption func(*listOptions)

type listOptions struct {
	prefix    string
	after     string
	delimiter string
	limit     int

	multipart   bool   // it lists open multipart uploads, whose keys stand in the place of IDs
	afterUpload string // the upload ID that goes with after
}

// After starts a listing at the first ID above id, which need not exist. With a
// [Delimiter], an id that is a common prefix, or starts with one, skips all of that prefix.
func After(id string) ListOption { return func(o *listOptions) { o.after, o.afterUpload = id, "" } }

// Limit ends a listing after n objects and common prefixes. That is cheaper than
// leaving the loop, since less is fetched ahead. Zero is no limit.
func Limit(n int) ListOption { return func(o *listOptions) { o.limit = n } }

// Delimiter lists one level of a tree. An ID that holds d after the prefix is cut
// at the end of the first such d. What is left is a common prefix: it is yielded
// once, in order among the objects and with [Info.IsPrefix] set, and the IDs that
// start with it are skipped unread. A delimiter has up to 4,096 bytes; an empty one is none.
func Delimiter(d string) ListOption { return func(o *listOptions) { o.delimiter = d } }

// List yields the objects whose IDs start with prefix, in ascending byte order
// and each at most once. An error is yielded last, and [After] resumes from there.
//
// Every object that exists for the whole listing appears. The listing is no
// snapshot: an object that is created or deleted meanwhile may or may not appear,
// and an Info may be out of date by the time it is yielded. It has no content
// type or metadata.
func (c *Client) List(ctx context.Context, prefix string, opts ...ListOption) iter.Seq2[Info, error] {
	o := &listOptions{prefix: prefix}
	for _, opt := range opts {
		opt(o)
	}
	return func(yield func(Info, error) bool) {
		err := o.check()
		if err == nil {
			l := listing{listOptions: o, conn: c.conn}
			err = l.run(ctx, yield)
		}
		if err != nil {
			yield(Info{}, objectError("list", prefix, err))
		}
	}
}

func (o *listOptions) check() error {
	switch size := max(len(o.prefix), len(o.after)); {
	case size > MaxIDBytes:
		return fmt.Errorf("%w: it must have at most %d bytes, not %d", ErrInvalidID, MaxIDBytes, size)
	case len(o.delimiter) > MaxIDBytes:
		return fmt.Errorf("%w: a delimiter may have %d bytes, not %d", ErrInvalidOption, MaxIDBytes, len(o.delimiter))
	case o.multipart && o.delimiter != "":
		return fmt.Errorf("%w: a listing of multipart uploads takes no delimiter", ErrInvalidOption)
	case !o.multipart && o.afterUpload != "":
		return fmt.Errorf("%w: a listing of objects cannot start after a multipart upload", ErrInvalidOption)
	case o.limit < 0:
		return fmt.Errorf("%w: the limit is %d", ErrInvalidOption, o.limit)
	}
	return nil
}

// commonPrefix returns the common prefix that stands for id in this listing, or "" if none does.
func (o *listOptions) commonPrefix(id string) string {
	if o.delimiter == "" || !strings.HasPrefix(id, o.prefix) {
		return ""
	}
	i := strings.Index(id[len(o.prefix):], o.delimiter)
	if i < 0 {
		return ""
	}
	return id[:len(o.prefix)+i+len(o.delimiter)]
}
