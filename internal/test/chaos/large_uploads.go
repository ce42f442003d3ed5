package chaos

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/test/history"
)

// Every copy is of one object, which nobody updates, so that its value is known.
const (
	copySource = ballastPrefix + "large"
	copyLabel  = "copied"
)

const (
	// An unfinished upload is cut off after this much. It is little, because repair must copy the parts until they are freed.
	unfinishedBytes = 1<<20 + 1
	retryPause      = 100 * time.Millisecond
)

// The writer of large objects goes through each of these in turn.
var (
	putMethods      = []string{plainKind, piecesKind, copyKind}
	unfinishedKinds = []string{abortedKind, abandonedKind, "", "", ""}
)

var errCutOff = errors.New("the upload was cut off on purpose")

// awaitStriping returns once the client's map allows multipart uploads.
func awaitStriping(ctx context.Context, c *client.Client) error {
	for {
		_, err := c.StatMultipart(ctx, client.Multipart{ID: copySource})
		if !errors.Is(err, errors.ErrUnsupported) {
			return nil
		}
		if !wait.Sleep(ctx, retryPause) {
			return err
		}
	}
}

func (c *caller) putLarge(ctx context.Context, op *history.Op, options []client.UpdateOption) (client.Version, error) {
	switch op.Method {
	case piecesKind:
		return c.putInPieces(ctx, op, options)
	case copyKind:
		return c.client.Copy(ctx, copySource, op.ID, options...)
	default:
		return c.client.Upload(ctx, op.ID, largeValue(op.Value), options...)
	}
}

// putInPieces has two clients send a piece each at once. One of them replaces an earlier piece, and another piece is never used.
func (c *caller) putInPieces(ctx context.Context, op *history.Op, options []client.UpdateOption) (client.Version, error) {
	m, err := beginWithPieces(ctx, c.client, op.ID, 2, 3)
	if err != nil {
		return 0, err
	}
	value := largeBytes(op.Value)
	cut := randomFor(op).IntN(len(value))
	pieces := make([]client.Piece, 2)
	var senders errgroup.Group
	senders.Go(func() (err error) {
		pieces[0], err = c.client.PutPiece(ctx, m, 1, bytes.NewReader(value[:cut]))
		return err
	})
	senders.Go(func() (err error) {
		pieces[1], err = c.partner.PutPiece(ctx, m, 3, bytes.NewReader(value[cut:]))
		return err
	})
	if err := senders.Wait(); err != nil {
		return 0, err
	}
	version, err := c.partner.CompleteMultipart(ctx, m, pieces, options...)
	if errors.Is(err, client.ErrConditionFailed) { // the upload is still open, and a long run would fill the disks with such
		c.outcome(c.client.AbortMultipart(ctx, m))
	}
	return version, err
}

// beginWithPieces opens an upload, and gives it pieces that no reader may ever see.
func beginWithPieces(ctx context.Context, c *client.Client, id string, numbers ...int) (client.Multipart, error) {
	m, err := c.BeginMultipart(ctx, id)
	for i := 0; err == nil && i < len(numbers); i++ {
		_, err = c.PutPiece(ctx, m, numbers[i], strings.NewReader("never used"))
	}
	return m, err
}

// leaveUnfinished begins a multipart upload and a plain one, and aborts or abandons both. It reports whether it got that far.
func (c *caller) leaveUnfinished(ctx context.Context, kind, id string) bool {
	ctx, cancel := context.WithTimeout(ctx, longTimeout)
	defer cancel()
	own, err := c.dial(ctx)
	for err != nil && wait.Sleep(ctx, retryPause) { // it fails at once while no master listens
		own, err = c.dial(ctx)
	}
	if err != nil {
		return false
	}
	defer own.Close() //nolint:errcheck // it cannot fail

	m, err := beginWithPieces(ctx, own, id, 1)
	if err == nil && kind == abortedKind {
		err = own.AbortMultipart(ctx, m)
	}
	if c.outcome(err) != history.OK {
		return false
	}
	// A client aborts an upload whose source fails, unless it has been closed.
	end := &cutOff{}
	if kind == abandonedKind {
		end.closing = own
	}
	_, err = own.Upload(ctx, id, io.MultiReader(io.LimitReader(padding("never used"), unfinishedBytes), end), client.WithSize(paddingBytes+1))
	if errors.Is(err, errCutOff) || errors.Is(err, client.ErrClosed) {
		return true
	}
	c.outcome(err)
	return false
}

// cutOff is a source that fails. It first closes a client, if it has one.
type cutOff struct{ closing *client.Client }

func (c *cutOff) Read([]byte) (int, error) {
	if c.closing != nil {
		_ = c.closing.Close() // it cannot fail
	}
	return 0, errCutOff
}
