package client

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/retry"
	"github.com/catenastore/catena/internal/security"
	"github.com/catenastore/catena/placement"
)

// Errors to test for with [errors.Is]. One error may match several, and it
// matches the context's error too if that is what ended the call.
var (
	// ErrNotFound means that the object does not exist.
	ErrNotFound = errors.New("no such object")
	// ErrConditionFailed means that [IfVersion] or [IfAbsent] did not hold.
	ErrConditionFailed = errors.New("condition not met")
	// ErrInvalidID means that an ID is empty or longer than 4,096 bytes.
	ErrInvalidID = errors.New("invalid ID")
	// ErrInvalidOption means that an option is out of range, or does not suit the call.
	ErrInvalidOption = errors.New("invalid option")
	// ErrTooLarge means that a value is, or would become, larger than [MaxValueBytes],
	// or than [MaxObjectBytes] in [Client.Upload].
	ErrTooLarge = errors.New("value too large")
	// ErrReplaced means that the version which a [Reader] reads has been replaced, deleted or has expired.
	ErrReplaced = errors.New("the object was replaced or deleted while it was being read")
	// ErrNotNumber means that [Client.Increment] found something other than a decimal integer.
	ErrNotNumber = errors.New("the value is not a decimal integer")
	// ErrOverflow means that the sum of [Client.Increment] is out of range.
	ErrOverflow = errors.New("the sum does not fit in a signed 64-bit integer")
	// ErrNoSpace means that a disk in the object's chain is full.
	ErrNoSpace = errors.New("a server's disk is full")
	// ErrTooFewReplicas means that the object's chain is shorter than the cluster's minimum for updates.
	ErrTooFewReplicas = errors.New("too few replicas")
	// ErrDamaged means that no replica that could serve the call passes its checksum.
	ErrDamaged = errors.New("the stored data is damaged")
	// ErrDenied means that the client's certificate is missing, expired, not trusted or of too
	// low a role, or that the client and the masters disagree on TLS. The call is not retried.
	ErrDenied = errors.New("permission denied")
	// ErrUnavailable means that no master is in reach, or that the deadline passed with no answer.
	ErrUnavailable = errors.New("unavailable")
	// ErrOutcomeUnknown means that an update failed, yet may have taken effect or may still.
	// An update whose error does not match it has had no effect.
	ErrOutcomeUnknown = errors.New("the outcome is unknown")
	// ErrClosed means that [Client.Close] was called.
	ErrClosed = errors.New("the client is closed")
)

var (
	errMoved     = errors.New("the server has left the chain")
	errExpired   = errors.New("the servers no longer remember this update")
	errInvalid   = errors.New("the server rejected the request as invalid")
	errMalformed = errors.New("the server's reply is malformed")
	errSilent    = errors.New("it does not answer")
	errUnchecked = errors.New("it could not be checked")
)

// doubtError is the failure of an update that may have taken effect.
type doubtError struct{ cause error }

func (e *doubtError) Error() string   { return ErrOutcomeUnknown.Error() + ": " + e.cause.Error() }
func (e *doubtError) Unwrap() []error { return []error{ErrOutcomeUnknown, e.cause} }

// refusal returns the error for a status other than OK.
func refusal(s api.Status, version uint64) error {
	switch s {
	case api.Status_STATUS_NOT_FOUND:
		return ErrNotFound
	case api.Status_STATUS_CONDITION_FAILED:
		if version == 0 {
			return fmt.Errorf("%w: the object does not exist", ErrConditionFailed)
		}
		return fmt.Errorf("%w: the object is at version %d", ErrConditionFailed, version)
	case api.Status_STATUS_NOT_NUMBER:
		return ErrNotNumber
	case api.Status_STATUS_OVERFLOW:
		return ErrOverflow
	case api.Status_STATUS_TOO_LARGE:
		return fmt.Errorf("%w: the object would exceed %d bytes", ErrTooLarge, placement.MaxValueBytes)
	case api.Status_STATUS_INVALID:
		return errInvalid
	case api.Status_STATUS_NO_UPLOAD:
		return fmt.Errorf("%w: the cluster gave up the upload, having heard nothing of it for too long; start again", ErrUnavailable)
	case api.Status_STATUS_MOVED:
		return errMoved
	case api.Status_STATUS_EXPIRED:
		return errExpired
	case api.Status_STATUS_NO_SPACE:
		return fmt.Errorf("%w: delete objects or add servers", ErrNoSpace)
	case api.Status_STATUS_TOO_FEW_REPLICAS:
		return fmt.Errorf("%w: the chain is shorter than min-replicas; bring its servers back or wait for repair", ErrTooFewReplicas)
	case api.Status_STATUS_DAMAGED:
		return ErrDamaged
	case retry.StatusReadOnly:
		return fmt.Errorf("%w: an update needs a certificate with the role write, and this one has read", ErrDenied)
	case retry.StatusCertificateExpired:
		return fmt.Errorf("%w: this client's certificate has expired: renew it with catena certs renew", ErrDenied)
	default:
		return fmt.Errorf("the server answered with status %d, which this client does not know; upgrade it", s)
	}
}

// unavailable adds the diagnosis to a passed deadline. Other interruptions are the caller's own doing.
func unavailable(interruption error, diagnosis string) error {
	if !errors.Is(interruption, context.DeadlineExceeded) {
		return interruption
	}
	return fmt.Errorf("%w: %s (%w)", ErrUnavailable, diagnosis, interruption)
}

// objectError names the operation and the object in err.
func objectError(operation, id string, err error) error {
	const maxShownBytes = 80
	if len(id) > maxShownBytes {
		return fmt.Errorf("%s %q...: %w", operation, id[:maxShownBytes], err)
	}
	return fmt.Errorf("%s %q: %w", operation, id, err)
}

// describe returns the message of an error that may have come from gRPC.
func describe(err error) string {
	if cause := security.Mismatch(err); cause != "" {
		return printable(cause)
	}
	message := status.Convert(err).Message()
	// gRPC wraps a failed dial in three layers of its own.
	if _, cause, ok := strings.Cut(message, "Error while dialing: "); ok {
		message = strings.TrimSuffix(cause, `"`)
	}
	return printable(message)
}

// printable keeps a peer's text from acting on a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}
