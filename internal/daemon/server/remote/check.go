package remote

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/placement"
)

const (
	concurrentChecks = 8
	headersPerScan   = 4096
)

// brokenError says why an object cannot be read to its end.
type brokenError struct{ cause string }

func (e *brokenError) Error() string { return e.cause }

// CheckVolume calls broken for each of a replica's objects that lacks a part in some volume. With
// read, the servers that hold the parts also check their bytes, and a part in an unavailable volume counts
// as lacking. Without it, such a part is passed over: its volume may return. An error means that it could not tell.
func (r *Reader) CheckVolume(ctx context.Context, store chain.Store, v placement.VolumeID, read bool, broken func(id, cause string)) error {
	for after, more := "", true; more; {
		var large []parts.Object
		left := headersPerScan
		err := store.Scan(v, "", after, func(h chain.Header) bool {
			id, isObject := chain.ObjectID(h.ID)
			if !isObject { // hidden keys come last
				return false
			}
			if p := h.Traits.Get().Parts; p.Layout != chain.LayoutLocal {
				large = append(large, ObjectOf(id, p))
			}
			after, left = h.ID, left-1
			return left > 0
		})
		if err != nil {
			return err
		}
		for _, o := range large {
			if cause, err := r.check(ctx, o, read); err != nil {
				return err
			} else if cause != "" {
				broken(o.ID, cause)
			}
		}
		if more = left == 0; ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// check returns what is wrong with an object, or "". One that has been replaced meanwhile has no need of its parts.
func (r *Reader) check(ctx context.Context, o parts.Object, read bool) (cause string, err error) {
	err = r.checkParts(ctx, o, read)
	broken, isBroken := errors.AsType[*brokenError](err)
	if !isBroken {
		return "", err
	}
	conn := r.connect()
	now, err := conn.Do(ctx, parts.AtHome(conn, api.Op_OP_STAT, o.ID, nil))
	switch {
	case errors.Is(err, dispatch.ErrNotFound):
		return "", nil
	case err != nil || now.Upload != o.Upload:
		return "", err
	}
	return broken.cause, nil
}

func (r *Reader) checkParts(ctx context.Context, o parts.Object, read bool) error {
	source, err := r.Open(ctx, o)
	if err != nil {
		return explain(err, "its manifest")
	}
	group, checking := errgroup.WithContext(ctx)
	group.SetLimit(concurrentChecks)
	for p := range source.Parts() {
		if checking.Err() != nil {
			break
		}
		group.Go(func() error {
			if outage := r.connect().View().Outage(p.Volume); outage != "" {
				if !read {
					return nil
				}
				return &brokenError{fmt.Sprintf("its part at byte %d is out of reach: %s", p.Offset, outage)}
			}
			if err := source.Check(checking, p, read); err != nil {
				return explain(err, fmt.Sprintf("its part at byte %d, in volume %d,", p.Offset, p.Volume))
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// explain returns a *brokenError if another try would fail as well.
func explain(err error, what string) error {
	switch StatusOf(err) {
	case chain.StatusNotFound:
		return &brokenError{what + " is missing"}
	case chain.StatusBusy:
		return err
	default:
		return &brokenError{what + " is damaged"}
	}
}
