package client

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
)

// Piece describes a piece of a [Multipart] upload.
type Piece struct {
	Number   int     // 1 to [MaxPieces]
	Version  Version // tells it from other pieces that were sent with that number
	Size     int64
	Checksum uint64    // xxhash64 of its bytes
	Modified time.Time // when it arrived; only [Client.ListPieces] sets it
}

// PutPiece sends the piece with that number, from 1 to [MaxPieces], and replaces any that had it.
// A piece may have any size, and pieces may be sent in any order and at once. It reads r
// as [Client.Upload] does, and the piece appears whole or not at all. It takes only [WithSize].
func (c *Client) PutPiece(ctx context.Context, m Multipart, number int, r io.Reader, opts ...UpdateOption) (Piece, error) {
	reply, err := c.putPiece(ctx, m, number, r, gather(opts))
	if errors.Is(err, dispatch.ErrGivenUp) { // either the upload or just this piece
		if _, closed := c.aboutMultipart(ctx, api.Op_OP_STAT_UPLOAD, m); closed != nil {
			err = closed
		}
	}
	if err != nil {
		return Piece{}, objectError(fmt.Sprintf("put piece %d of", number), m.ID, err)
	}
	return Piece{Number: number, Version: Version(reply.Version), Size: int64(reply.Size), Checksum: reply.Checksum}, nil
}

func (c *Client) putPiece(ctx context.Context, m Multipart, number int, r io.Reader, o *updateOptions) (*api.Reply, error) {
	if len(o.versions) > 0 || o.requestID != "" || !o.modified.IsZero() || o.ttl != 0 || o.contentType != "" || len(o.metadata) > 0 {
		return nil, fmt.Errorf("%w: a piece takes only a size", ErrInvalidOption)
	}
	size, badSize := o.expectedSize()
	upload, badUpload := c.multipartNumber(m)
	if err := cmp.Or(badSize, checkPieceNumber(number), badUpload); err != nil {
		return nil, err
	}
	return parts.PutPiece(ctx, c.conn, m.ID, parts.PieceName{Multipart: upload, Number: uint32(number)}, r, size)
}

func checkPieceNumber(number int) error {
	if number < 1 || number > MaxPieces {
		return fmt.Errorf("%w: its number must be 1 to %d, not %d", ErrInvalidPiece, MaxPieces, number)
	}
	return nil
}

// CompleteMultipart makes the object from the given pieces, in the order of their numbers, which may have
// gaps. It looks only at each one's Number and Version. It moves no bytes, ends the upload, and frees the
// other pieces. With more than one piece, the object's [Info.Checksum] is zero.
//
// It takes the options of [Client.Put]. The object gets the content type and metadata of
// [Client.BeginMultipart], unless the options give either. If it is refused, the upload stays open.
func (c *Client) CompleteMultipart(ctx context.Context, m Multipart, pieces []Piece, opts ...UpdateOption) (Version, error) {
	reply, err := c.completeMultipart(ctx, m, pieces, gather(opts))
	if err != nil {
		return 0, objectError("complete an upload of", m.ID, err)
	}
	return Version(reply.Version), nil
}

func (c *Client) completeMultipart(ctx context.Context, m Multipart, pieces []Piece, o *updateOptions) (*api.Reply, error) {
	if o.sized {
		return nil, fmt.Errorf("%w: it takes no size", ErrInvalidOption)
	}
	put, badOption := c.request(api.Op_OP_PUT, m.ID, o)
	upload, badUpload := c.multipartNumber(m)
	chosen, badPiece := encodeChoice(pieces)
	if err := cmp.Or(badOption, badUpload, badPiece); err != nil {
		return nil, err
	}
	put.Value, put.Extras.Parts = chosen, &api.Parts{Layout: api.Layout_LAYOUT_MULTIPART, Upload: upload}
	reply, err := c.conn.Do(ctx, put)
	switch {
	case errors.Is(err, ErrOutcomeUnknown): // an earlier try may have succeeded, whatever the last one was told
	case errors.Is(err, dispatch.ErrGivenUp):
		err = ErrNoUpload
	case errors.Is(err, dispatch.ErrInvalid):
		err = fmt.Errorf("%w: one has been replaced, has another number, or is not of this upload; list the pieces again", ErrInvalidPiece)
	case errors.Is(err, ErrTooLarge):
		err = fmt.Errorf("%w: the pieces exceed %d bytes (5 TiB)", ErrTooLarge, int64(MaxUploadBytes))
	}
	return reply, err
}

// encodeChoice returns the value of the put that completes an upload.
func encodeChoice(pieces []Piece) ([]byte, error) {
	if len(pieces) == 0 || len(pieces) > MaxPieces {
		return nil, fmt.Errorf("%w: an object needs 1 to %d pieces, not %d", ErrInvalidPiece, MaxPieces, len(pieces))
	}
	pieces = slices.SortedFunc(slices.Values(pieces), func(a, b Piece) int { return cmp.Compare(a.Number, b.Number) })
	var chosen []byte
	for i, p := range pieces {
		if err := checkPieceNumber(p.Number); err != nil {
			return nil, err
		}
		if i > 0 && p.Number == pieces[i-1].Number {
			return nil, fmt.Errorf("%w: number %d is given twice", ErrInvalidPiece, p.Number)
		}
		chosen = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(chosen, uint32(p.Number)), uint64(p.Version))
	}
	return chosen, nil
}
