package dispatch

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/retry"
	"github.com/catenastore/catena/internal/transport/security"
)

func (r *Request) needsWriter() bool { return r.isUpdate() && r.Op != api.Op_OP_CHECK }

// deny answers the tries that the end of a stream shows to be forbidden, and
// reports whether it ended for such a reason. l.mu is held.
func (l *link) deny(err error) bool {
	// A stream has one role throughout, so none of a reader's updates has had any effect.
	reader, expired := status.Code(err) == codes.PermissionDenied, security.Expired(err)
	l.readOnly = l.readOnly || reader
	for _, k := range l.calls {
		if reader && k.needsWriter() {
			l.finishAnswered(k, &api.Reply{Status: retry.StatusReadOnly})
		} else if expired && !k.try.sent {
			l.finishAnswered(k, &api.Reply{Status: retry.StatusCertificateExpired})
		}
	}
	return reader || expired
}
