package remote

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/placement"
)

// keptSources saves a manifest from being fetched again for each part. One can take half a megabyte.
const keptSources = 16

// ErrBadRange means that a copy asks for bytes that its source does not have.
var ErrBadRange = errors.New("the range is not within the object")

// Reader reads large objects for a server's clients. It is safe for concurrent use.
type Reader struct {
	connect func() parts.Conn

	mu        sync.Mutex
	sources   map[version]*parts.Source
	checksums checksums
}

// version names the bytes of one large object, which never change.
type version struct {
	id     string
	layout api.Layout
	upload uint64
}

// NewReader returns a Reader that calls connect whenever it needs the cluster.
func NewReader(connect func() parts.Conn) *Reader {
	r := &Reader{connect: connect, sources: map[version]*parts.Source{}}
	r.checksums.init()
	return r
}

// Close ends the work that runs in the background.
func (r *Reader) Close() { r.checksums.close() }

// ObjectOf describes a large object, given its ID and its parts.
func ObjectOf(id string, p chain.Parts) parts.Object {
	return parts.Object{ID: id, Layout: api.Layout(p.Layout), Upload: uint64(p.Upload), PartBytes: p.Bytes, Size: p.Size}
}

// Open returns a Source of o.
func (r *Reader) Open(ctx context.Context, o parts.Object) (*parts.Source, error) {
	return parts.Open(ctx, r.connect(), o)
}

// openOnce is Open for one of many requests about the same object. It calls describe only if it does not know the object.
func (r *Reader) openOnce(ctx context.Context, v version, describe func() (parts.Object, error)) (*parts.Source, error) {
	r.mu.Lock()
	source := r.sources[v]
	r.mu.Unlock()
	if source != nil {
		return source, nil
	}
	o, err := describe()
	if err != nil {
		return nil, err
	}
	if source, err = r.Open(ctx, o); err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	makeRoom(r.sources, keptSources)
	r.sources[v] = source
	return source, nil
}

// makeRoom drops entries at random until there are fewer than limit.
func makeRoom[V *parts.Source | *checksum](entries map[version]V, limit int) {
	for v := range entries {
		if len(entries) < limit {
			return
		}
		delete(entries, v)
	}
}

// Range is some bytes of a large object.
type Range struct {
	source         *parts.Source
	offset, Length int64
}

// Read fetches the bytes.
func (r Range) Read(ctx context.Context) (value []byte, err error) {
	for data, err := range r.source.Stream(ctx, r.offset, r.Length) {
		switch {
		case err != nil:
			return nil, err
		case int64(len(data)) == r.Length: // it is one part, as it mostly is
			return data, nil
		case value == nil:
			value = make([]byte, 0, r.Length)
		}
		value = append(value, data...)
	}
	return value, nil
}

// CopyRange returns what one part of a copy is to hold.
func (r *Reader) CopyRange(ctx context.Context, s *api.CopySource) (_ Range, err error) {
	if len(s.Id) == 0 || len(s.Id) > placement.MaxIDBytes || s.Size > math.MaxInt64 ||
		s.Length == 0 || s.Length > placement.MaxValueBytes || s.Offset > s.Size || uint64(s.Length) > s.Size-s.Offset {
		return Range{}, ErrBadRange
	}
	o := parts.Object{ID: string(s.Id), Layout: s.Layout, Upload: s.Upload, PartBytes: int(s.PartBytes), Size: int64(s.Size)}
	part := Range{offset: int64(s.Offset), Length: int64(s.Length)}
	if o.Layout == api.Layout_LAYOUT_MULTIPART {
		part.source, err = r.openOnce(ctx, version{o.ID, o.Layout, o.Upload}, func() (parts.Object, error) { return o, nil })
	} else { // nothing checks the client's sizes here, so they must not be kept for others
		part.source, err = r.Open(ctx, o)
	}
	return part, err
}

// Checksum reads a whole object, for one that was made of pieces and so has no checksum of its own.
func Checksum(ctx context.Context, source *parts.Source) (uint64, error) {
	sum := xxhash.New()
	for data, err := range source.Stream(ctx, 0, source.Size()) {
		if err != nil {
			return 0, err
		}
		_, _ = sum.Write(data) // never fails
	}
	return sum.Sum64(), nil
}

// StatusOf returns the status that tells a client of an error of this package, or of a request to the cluster.
func StatusOf(err error) chain.Status {
	switch {
	case err == nil:
		return chain.StatusOK
	case errors.Is(err, parts.ErrGone), errors.Is(err, dispatch.ErrNotFound):
		return chain.StatusNotFound
	case errors.Is(err, dispatch.ErrDamaged):
		return chain.StatusDamaged
	case errors.Is(err, ErrBadRange), errors.Is(err, dispatch.ErrInvalid), errors.Is(err, dispatch.ErrMalformed):
		return chain.StatusInvalid
	}
	return chain.StatusBusy
}
