package client

import (
	"errors"
	"fmt"

	"github.com/catenastore/catena/internal/client/dispatch"
)

// Errors to test for with [errors.Is]. One error may match several, and it
// matches the context's error too if that is what ended the call.
var (
	// ErrNotFound means that the object does not exist.
	ErrNotFound = dispatch.ErrNotFound
	// ErrConditionFailed means that [IfVersion] or [IfAbsent] did not hold.
	ErrConditionFailed = dispatch.ErrConditionFailed
	// ErrInvalidID means that an ID is empty or longer than 4,096 bytes.
	ErrInvalidID = errors.New("invalid ID")
	// ErrInvalidOption means that an option is out of range, or does not suit the call.
	ErrInvalidOption = errors.New("invalid option")
	// ErrTooLarge means that a value is, or would become, larger than [MaxValueBytes],
	// or than [MaxUploadBytes] in an upload.
	ErrTooLarge = dispatch.ErrTooLarge
	// ErrReplaced means that the version which a [Reader] reads has been replaced, deleted or has expired.
	ErrReplaced = errors.New("the object was replaced or deleted while it was being read")
	// ErrNoUpload means that a [Multipart] upload is not open: it was completed or aborted, has expired, or never began.
	ErrNoUpload = errors.New("no such multipart upload")
	// ErrInvalidPiece means that a piece's number is out of range, or that
	// [Client.CompleteMultipart] was given pieces that the upload does not have.
	ErrInvalidPiece = errors.New("invalid piece")
	// ErrNotNumber means that [Client.Increment] found something other than a decimal integer.
	ErrNotNumber = dispatch.ErrNotNumber
	// ErrOverflow means that the sum of [Client.Increment] is out of range.
	ErrOverflow = dispatch.ErrOverflow
	// ErrNoSpace means that a disk in the object's chain is full.
	ErrNoSpace = dispatch.ErrNoSpace
	// ErrTooFewReplicas means that the object's chain is shorter than the cluster's minimum for updates.
	ErrTooFewReplicas = dispatch.ErrTooFewReplicas
	// ErrDamaged means that no replica that could serve the call passes its checksum,
	// or that a part of a large object is missing.
	ErrDamaged = dispatch.ErrDamaged
	// ErrDenied means that the client's certificate is missing, expired, not trusted or of too
	// low a role, or that the client and the masters disagree on TLS. The call is not retried.
	ErrDenied = dispatch.ErrDenied
	// ErrUnavailable means that no master is in reach, or that the deadline passed with no answer.
	ErrUnavailable = dispatch.ErrUnavailable
	// ErrOutcomeUnknown means that an update failed, yet may have taken effect or may still.
	// An update whose error does not match it has had no effect.
	ErrOutcomeUnknown = dispatch.ErrOutcomeUnknown
	// ErrClosed means that [Client.Close] was called.
	ErrClosed = dispatch.ErrClosed
)

// objectError names the operation and the object in err.
func objectError(operation, id string, err error) error {
	const maxShownBytes = 80
	if len(id) > maxShownBytes {
		return fmt.Errorf("%s %q...: %w", operation, id[:maxShownBytes], err)
	}
	return fmt.Errorf("%s %q: %w", operation, id, err)
}
