package dispatch

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/placement"
)

// Package client publishes these errors, and says what each means.
var (
	ErrNotFound        = errors.New("no such object")
	ErrConditionFailed = errors.New("condition not met")
	ErrTooLarge        = errors.New("value too large")
	ErrNotNumber       = errors.New("the value is not a decimal integer")
	ErrOverflow        = errors.New("the sum does not fit in a signed 64-bit integer")
	ErrNoSpace         = errors.New("a server's disk is full")
	ErrTooFewReplicas  = errors.New("too few replicas")
	ErrDamaged         = errors.New("the stored data is damaged")
	ErrDenied          = errors.New("permission denied")
	ErrUnavailable     = errors.New("unavailable")
	ErrOutcomeUnknown  = errors.New("the outcome is unknown")
	ErrClosed          = errors.New("the client is closed")
)

// Errors that only the callers in this module tell apart.
var (
	ErrMoved     = errors.New("the server has left the chain")
	ErrExpired   = errors.New("the servers no longer remember this update")
	ErrMalformed = errors.New("the server's reply is malformed")
	ErrInvalid   = errors.New("the server rejected the request as invalid")
	ErrGivenUp   = fmt.Errorf("%w: the cluster gave up the upload, having heard nothing of it for too long; start again", ErrUnavailable)
)

var errSilent = errors.New("it does not answer")

// unknownOutcomeError is the failure of an update that may have taken effect.
type unknownOutcomeError struct{ cause error }

func (e *unknownOutcomeError) Error() string {
	return ErrOutcomeUnknown.Error() + ": " + e.cause.Error()
}
func (e *unknownOutcomeError) Unwrap() []error { return []error{ErrOutcomeUnknown, e.cause} }

// Harmless removes ErrOutcomeUnknown from an error. It is for a step that leaves the object unchanged even if it took effect.
func Harmless(err error) error {
	if unknown, ok := errors.AsType[*unknownOutcomeError](err); ok {
		return unknown.cause
	}
	return err
}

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
		return fmt.Errorf("%w: the object would exceed %d bytes, or is stored in parts", ErrTooLarge, placement.MaxValueBytes)
	case api.Status_STATUS_INVALID:
		return ErrInvalid
	case api.Status_STATUS_NO_UPLOAD:
		return ErrGivenUp
	case api.Status_STATUS_MOVED:
		return ErrMoved
	case api.Status_STATUS_EXPIRED:
		return ErrExpired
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

// Unavailable adds the diagnosis to a passed deadline. Other interruptions are the caller's own doing.
func Unavailable(interruption error, diagnosis string) error {
	if !errors.Is(interruption, context.DeadlineExceeded) {
		return interruption
	}
	return fmt.Errorf("%w: %s (%w)", ErrUnavailable, diagnosis, interruption)
}

// Describe returns the message of an error that may have come from gRPC.
func Describe(err error) string {
	if cause := security.Mismatch(err); cause != "" {
		return Printable(cause)
	}
	message := status.Convert(err).Message()
	// gRPC wraps a failed dial in three layers of its own.
	if _, cause, ok := strings.Cut(message, "Error while dialing: "); ok {
		message = strings.TrimSuffix(cause, `"`)
	}
	return Printable(message)
}

// Printable keeps a peer's text from acting on a terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}
