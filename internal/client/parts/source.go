package parts

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// ErrGone means that a part or the manifest was not found. Either the object has been replaced, or it is broken.
var ErrGone = errors.New("a part of the object is gone")

// Object is a large object, as the reply to a get or a stat describes it.
type Object struct {
	ID        string
	Layout    api.Layout
	Upload    uint64
	PartBytes int
	Size      int64
	Checksum  uint64 // zero if it is not known; only a [Cursor] and a copy need it
}

// Described returns the object of a reply whose Upload is set.
func Described(id string, r *api.Reply) Object {
	return Object{ID: id, Layout: r.Layout, Upload: r.Upload, PartBytes: int(r.PartBytes), Size: int64(r.Size), Checksum: r.Checksum}
}

// Source reads one version of a large object. It is safe for concurrent use.
type Source struct {
	address
	pieces stripe.Manifest
	starts []int64 // the offset of each piece, and last the size of the object
}

// Part is one part of a [Source].
type Part struct {
	Volume       placement.VolumeID
	Offset, Size int64  // within the object
	Upload       uint64 // names its stripe
	Index        uint32 // within the stripe
}

// Open returns a Source of o. It makes a request only if there is a manifest to fetch.
func Open(ctx context.Context, conn Conn, o Object) (*Source, error) {
	switch o.Layout {
	case api.Layout_LAYOUT_LOCAL, api.Layout_LAYOUT_STRIPED:
		only := stripe.Piece{PartBytes: o.PartBytes, Upload: o.Upload, Size: o.Size, Checksum: o.Checksum}
		if o.Size != 0 && !only.Valid() || o.Layout == api.Layout_LAYOUT_LOCAL && only.Parts() > placement.MaxParts {
			return nil, fmt.Errorf("%w: an object of %d bytes cannot have parts of %d", dispatch.ErrMalformed, o.Size, o.PartBytes)
		}
		return newSource(newAddress(conn, o.ID, o.Layout), stripe.Manifest{only}), nil
	case api.Layout_LAYOUT_MULTIPART:
		m, err := fetchManifest(ctx, conn, o)
		if err != nil {
			return nil, err
		}
		return NewSource(conn, o.ID, m), nil
	default:
		return nil, fmt.Errorf("the object has layout %d, which this client does not know; upgrade it", o.Layout)
	}
}

func fetchManifest(ctx context.Context, conn Conn, o Object) (stripe.Manifest, error) {
	reply, err := conn.Do(ctx, AtHome(conn, api.Op_OP_GET_PART, o.ID, &api.Parts{Layout: o.Layout, Upload: o.Upload}))
	if err != nil {
		return nil, gone(err)
	}
	m, err := stripe.DecodeManifest(reply.Value)
	if err != nil || m.Size() != o.Size {
		return nil, fmt.Errorf("%w: the manifest does not describe an object of %d bytes", dispatch.ErrMalformed, o.Size)
	}
	return m, nil
}

func gone(err error) error {
	if errors.Is(err, dispatch.ErrNotFound) {
		return ErrGone
	}
	return err
}

// NewSource returns a Source of the stripes in m, which must be valid and must not be edited afterwards.
func NewSource(conn Conn, id string, m stripe.Manifest) *Source {
	return newSource(newAddress(conn, id, api.Layout_LAYOUT_STRIPED), m)
}

func newSource(a address, m stripe.Manifest) *Source {
	starts := make([]int64, len(m)+1)
	for i, piece := range m {
		starts[i+1] = starts[i] + piece.Size
	}
	return &Source{address: a, pieces: m, starts: starts}
}

// Size returns the size of the object.
func (s *Source) Size() int64 { return s.starts[len(s.pieces)] }

// Parts yields every part, in order.
func (s *Source) Parts() iter.Seq[Part] {
	return func(yield func(Part) bool) {
		for offset := int64(0); offset < s.Size(); {
			p := s.partAt(offset)
			if !yield(p) {
				return
			}
			offset += p.Size
		}
	}
}

// pieceAt returns the piece that holds offset, which must be within the object, and where it starts.
func (s *Source) pieceAt(offset int64) (stripe.Piece, int64) {
	next, _ := slices.BinarySearch(s.starts, offset+1) // which passes over empty pieces
	return s.pieces[next-1], s.starts[next-1]
}

func (s *Source) partAt(offset int64) Part {
	piece, start := s.pieceAt(offset)
	partBytes := int64(piece.PartBytes)
	index := (offset - start) / partBytes
	return Part{
		Volume: s.volume(piece.Upload, uint32(index)),
		Offset: start + index*partBytes, Size: min(partBytes, piece.Size-index*partBytes),
		Upload: piece.Upload, Index: uint32(index),
	}
}

// Check makes sure that p exists and has its size. With read, a server also tests its bytes against their checksum.
func (s *Source) Check(ctx context.Context, p Part, read bool) error {
	if read || s.local { // only the part of a stripe has a stat
		_, err := s.fetch(ctx, p, p.Offset+p.Size-1, 1)
		return err
	}
	reply, err := s.conn.Do(ctx, s.request(api.Op_OP_STAT_PART, p.Upload, p.Index))
	if err != nil {
		return gone(err)
	}
	if int64(reply.Size) != p.Size {
		return fmt.Errorf("%w: the part has %d bytes, and should have %d", dispatch.ErrDamaged, reply.Size, p.Size)
	}
	return nil
}
