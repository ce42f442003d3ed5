package archive

import (
	"context"
	"errors"
	"io"
	"maps"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/client"
)

// likeness is how a cluster's object compares with the archive's.
type likeness int

const (
	absent likeness = iota
	different
	identical
)

// compare trusts the cluster's checksum where it can. An object of several pieces has none.
// An object that has lost a part still shows its checksum, so a restore that may replace it reads it too.
func (r *restorer) compare(ctx context.Context, archived client.Info) (likeness, error) {
	existing, err := r.to.Stat(ctx, archived.ID)
	if err == nil && sameHeader(existing, archived) && (existing.Checksum == 0 || r.opts.Overwrite) {
		existing, err = r.readBack(ctx, archived.ID)
		if errors.Is(err, client.ErrDamaged) || errors.Is(err, client.ErrReplaced) {
			return different, nil
		}
	}
	switch {
	case errors.Is(err, client.ErrNotFound):
		return absent, nil
	case err == nil && sameHeader(existing, archived) && existing.Checksum == archived.Checksum:
		return identical, nil
	}
	return different, err
}

// readBack describes an object, with the checksum of the bytes that the cluster gives for it.
func (r *restorer) readBack(ctx context.Context, id string) (client.Info, error) {
	object, err := r.to.Open(ctx, id)
	if err != nil {
		return client.Info{}, err
	}
	defer object.Close() //nolint:errcheck // it never fails
	info, sum := object.Info(), xxhash.New()
	_, err = io.Copy(sum, object)
	info.Checksum = sum.Sum64()
	return info, err
}

// sameHeader leaves out the checksum. It also leaves out the version and what is left of a time to live, which no restore could match.
func sameHeader(a, b client.Info) bool {
	return a.ID == b.ID && a.Size == b.Size && a.Modified.Equal(b.Modified) &&
		(a.TTL == 0) == (b.TTL == 0) && a.ContentType == b.ContentType && maps.Equal(a.Metadata, b.Metadata)
}
