package admin

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch"
)

// snapshot is one try at reading a volume. As an io.Reader it gives the current object's value.
type snapshot struct {
	stream  api.Store_SnapshotClient
	pieces  []*api.SnapshotPiece
	version uint64 // set by the last reply
	begun   bool   // the sink has had an object
	failure error  // of the server or the connection

	header *api.Header
	data   []byte
	left   uint64 // of the value, data included
	sum    xxhash.Digest
}

func (s *snapshot) fail(err error) error {
	if status.Code(err) == codes.Canceled {
		err = dispatch.ErrMoved
	}
	s.failure = err
	return err
}

func (s *snapshot) copyTo(sink BackupSink) error {
	for {
		piece, err := s.next()
		switch {
		case errors.Is(err, io.EOF) && s.version != 0:
			return sink.EndVolume(client.Version(s.version))
		case err != nil && !errors.Is(err, io.EOF):
			return s.fail(err)
		case piece.GetObject().GetHeader() == nil:
			return s.fail(dispatch.ErrMalformed)
		}
		h := piece.Object.Header
		s.begun, s.header, s.data, s.left = true, h, piece.Data, h.Size
		s.sum.Reset()
		if err := sink.Object(ObjectInfo(piece.Object), s); err != nil {
			return err
		}
		if _, err := io.Copy(io.Discard, s); err != nil {
			return err
		}
	}
}

// ObjectInfo describes an object of a snapshot, which must have a header.
func ObjectInfo(o *api.SnapshotObject) client.Info {
	h := o.Header
	return client.Info{
		ID: string(h.Id), Version: client.Version(h.Version), Size: int64(h.Size), Checksum: h.Checksum,
		Modified: time.Unix(0, h.ModifiedUnixNanos), TTL: time.Duration(h.TtlNanos),
		ContentType: o.Attributes.GetContentType(), Metadata: o.Attributes.GetMetadata(),
	}
}

func (s *snapshot) next() (*api.SnapshotPiece, error) {
	for len(s.pieces) == 0 {
		reply, err := s.stream.Recv()
		if err != nil {
			return nil, err
		}
		s.pieces, s.version = reply.Pieces, reply.Version
	}
	piece := s.pieces[0]
	s.pieces = s.pieces[1:]
	return piece, nil
}

func (s *snapshot) Read(p []byte) (int, error) {
	for s.failure == nil && len(s.data) == 0 && s.left > 0 {
		switch piece, err := s.next(); {
		case errors.Is(err, io.EOF), err == nil && piece.Object != nil:
			return 0, s.fail(dispatch.ErrMalformed)
		case err != nil:
			return 0, s.fail(err)
		default:
			s.data = piece.Data
		}
	}
	switch {
	case s.failure != nil:
		return 0, s.failure
	case uint64(len(s.data)) > s.left:
		return 0, s.fail(dispatch.ErrMalformed)
	case s.left == 0 && s.sum.Sum64() != s.header.Checksum:
		return 0, s.fail(fmt.Errorf("object %.80q: %w", s.header.Id, client.ErrDamaged))
	case s.left == 0:
		return 0, io.EOF
	}
	n := copy(p, s.data)
	_, _ = s.sum.Write(p[:n]) // never fails
	s.data, s.left = s.data[n:], s.left-uint64(n)
	return n, nil
}
