package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"google.golang.org/grpc/codes"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/daemon/gateway/digest"
)

// kind is a class of failure, as each protocol reports it. Callers rely on the names.
type kind struct {
	name string
	http int
	grpc codes.Code
}

var (
	invalid         = kind{"invalid", http.StatusBadRequest, codes.InvalidArgument}
	badDigest       = kind{"bad_digest", http.StatusBadRequest, codes.InvalidArgument}
	forbidden       = kind{"forbidden", http.StatusForbidden, codes.PermissionDenied}
	notFound        = kind{"not_found", http.StatusNotFound, codes.NotFound}
	noRoute         = kind{"no_route", http.StatusNotFound, codes.Unimplemented}
	badMethod       = kind{"bad_method", http.StatusMethodNotAllowed, codes.Unimplemented}
	tooSlow         = kind{"too_slow", http.StatusRequestTimeout, codes.DeadlineExceeded}
	conflict        = kind{"conflict", http.StatusConflict, codes.Aborted}
	notNumber       = kind{"not_number", http.StatusConflict, codes.FailedPrecondition}
	overflow        = kind{"overflow", http.StatusConflict, codes.OutOfRange}
	conditionFailed = kind{"condition_failed", http.StatusPreconditionFailed, codes.FailedPrecondition}
	tooLarge        = kind{"too_large", http.StatusRequestEntityTooLarge, codes.InvalidArgument}
	badEncoding     = kind{"bad_encoding", http.StatusUnsupportedMediaType, codes.InvalidArgument}
	badRange        = kind{"bad_range", http.StatusRequestedRangeNotSatisfiable, codes.OutOfRange}
	internal        = kind{"internal", http.StatusInternalServerError, codes.Internal}
	damaged         = kind{"damaged", http.StatusInternalServerError, codes.DataLoss}
	busy            = kind{"busy", http.StatusServiceUnavailable, codes.Unavailable}
	unavailable     = kind{"unavailable", http.StatusServiceUnavailable, codes.Unavailable}
	outcomeUnknown  = kind{"outcome_unknown", http.StatusGatewayTimeout, codes.Unknown}
	noSpace         = kind{"no_space", http.StatusInsufficientStorage, codes.ResourceExhausted}
)

// clientKinds is searched in order. An unknown outcome comes first, because its cause matches too.
var clientKinds = []struct {
	err  error
	kind kind
}{
	{client.ErrOutcomeUnknown, outcomeUnknown},
	{digest.ErrMismatch, badDigest},
	{digest.ErrUnusable, invalid},
	{client.ErrNotFound, notFound},
	{client.ErrConditionFailed, conditionFailed},
	{client.ErrInvalidID, invalid},
	{client.ErrInvalidOption, invalid},
	{client.ErrTooLarge, tooLarge},
	{client.ErrReplaced, conflict},
	{client.ErrNotNumber, notNumber},
	{client.ErrOverflow, overflow},
	{client.ErrNoSpace, noSpace},
	{client.ErrDamaged, damaged},
	{client.ErrTooFewReplicas, unavailable},
	{client.ErrDenied, unavailable}, // it is the gateway's certificate, and not the caller's
	{client.ErrUnavailable, unavailable},
	{client.ErrClosed, unavailable},
	{context.Canceled, unavailable},
	{context.DeadlineExceeded, unavailable},
}

// kindError is a failure that the gateway itself found.
type kindError struct {
	kind    kind
	message string
}

func (e *kindError) Error() string { return e.message }

func failf(k kind, format string, args ...any) error {
	return &kindError{k, fmt.Sprintf(format, args...)}
}

func kindOf(err error) kind {
	if own, ok := errors.AsType[*kindError](err); ok {
		return own.kind
	}
	for _, known := range clientKinds {
		if errors.Is(err, known.err) {
			return known.kind
		}
	}
	return internal
}
