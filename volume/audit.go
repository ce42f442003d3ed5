package volume

import (
	"context"
	"errors"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

const (
	maxPaceBytes   = 64 << 10
	auditPageItems = 64
)

// Audit reads a volume back from Badger, as of the last checkpoint, and returns
// an error that wraps chain.ErrDamaged if a record is missing, stale or fails its
// checksum. It calls pace, if that is not nil, for the bytes it has read, up to
// 64 KiB at a time and with nothing locked. Records from before a clear do not
// count, or a new copy would be blamed for the damage that it has mended. It is
// safe from any goroutine.
func (s *Store) Audit(ctx context.Context, v placement.VolumeID, pace func(bytes int)) error {
	a := audit{store: s, space: s.spaceOf(v), pace: pace}
	hasLarge, err := a.checkTables(ctx)
	for from := ""; err == nil && hasLarge; {
		var ids []string
		ids, err = a.listLarge(from)
		for i := 0; err == nil && i < len(ids); i++ {
			err, from = a.checkLarge(ctx, ids[i]), ids[i]+"\x00"
		}
		hasLarge = len(ids) == auditPageItems
	}
	if err == nil || errors.Is(err, chain.ErrDamaged) && s.spaceOf(v) != a.space {
		return nil
	}
	return fmt.Errorf("audit volume %d: %w", v, err)
}

// audit holds no snapshot while it is paced, since that would keep space from coming back.
type audit struct {
	store *Store
	space codec.Space
	pace  func(bytes int)
}

// walk calls f on the volume's records in the last checkpoint, from the header of
// the given ID on, unless the checkpoint lacks this generation of it.
func (a *audit) walk(from string, f func(codec.Summary, *kv.Cursor) error) error {
	last, release := a.store.saver.hold()
	defer release()
	summary, ok := last.Volumes[a.space.Volume]
	if !ok || summary.Generation != a.space.Generation {
		return nil
	}
	span := kv.Range{Timestamp: last.Timestamp, Prefix: a.space.Prefix(), From: a.space.Key(codec.KindHeader, from)}
	return a.store.db.Walk(span, func(c *kv.Cursor) error {
		release()
		return f(summary, c)
	})
}

// checkTables checks all but the large values in one snapshot, and reports whether there are any of those.
func (a *audit) checkTables(ctx context.Context) (hasLarge bool, err error) {
	read := 0
	err = a.walk("", func(want codec.Summary, c *kv.Cursor) error {
		var objects, notes chain.Digest
		for ; c.Valid() && ctx.Err() == nil; c.Next() {
			kind, name := codec.SplitKey(c.Key())
			if kind == codec.KindValue {
				break
			}
			record := c.Record()
			read += len(c.Key()) + len(record)
			if kind != codec.KindHeader {
				if err := codec.CheckRecord(c.Key(), record); err != nil {
					return fmt.Errorf("its state: %w", err)
				}
				notes.Add(codec.RecordSum(record))
				continue
			}
			o, err := codec.DecodeHeader(c.Key(), record)
			if err == nil && codec.Inline(o.Size) {
				err = codec.CheckValue(o)
			}
			if err != nil {
				return fmt.Errorf("object %.100q: %w", name, err)
			}
			objects.Add(o.Sum())
			hasLarge = hasLarge || !codec.Inline(o.Size)
		}
		if ctx.Err() == nil && (objects != want.Objects || notes != want.Notes) {
			return errMissing
		}
		return nil
	})
	if err != nil {
		return false, err
	}
	return hasLarge, a.pay(ctx, read)
}

// listLarge returns a page of the IDs of large objects.
func (a *audit) listLarge(from string) (ids []string, err error) {
	err = a.walk(from, func(_ codec.Summary, c *kv.Cursor) error {
		for ; c.Valid() && len(ids) < auditPageItems; c.Next() {
			if kind, _ := codec.SplitKey(c.Key()); kind != codec.KindHeader {
				break
			}
			o, err := codec.DecodeHeader(c.Key(), c.Record())
			if err != nil {
				return err
			}
			if !codec.Inline(o.Size) {
				ids = append(ids, o.ID)
			}
		}
		return nil
	})
	return ids, err
}

func (a *audit) checkLarge(ctx context.Context, id string) error {
	o, err := a.readIfSaved(id)
	if err != nil {
		return fmt.Errorf("object %.100q: %w", id, err)
	}
	return a.pay(ctx, len(o.Value))
}

// readIfSaved reads an object from the last checkpoint, which may no longer have it.
func (a *audit) readIfSaved(id string) (chain.Object, error) {
	last, release := a.store.saver.hold()
	defer release()
	if last.Volumes[a.space.Volume].Generation != a.space.Generation {
		return chain.Object{}, nil
	}
	o, err := a.store.readHeader(last.Timestamp, a.space, id)
	if errors.Is(err, errNoHeader) {
		return chain.Object{}, nil
	} else if err != nil {
		return chain.Object{}, err
	}
	return a.store.withValue(last.Timestamp, a.space, o)
}

func (a *audit) pay(ctx context.Context, bytes int) error {
	for ; a.pace != nil && bytes > 0 && ctx.Err() == nil; bytes -= maxPaceBytes {
		a.pace(min(bytes, maxPaceBytes))
	}
	return ctx.Err()
}
