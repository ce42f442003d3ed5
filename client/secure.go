package client

import (
	"crypto/tls"
	"errors"
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/retry"
	"github.com/catenastore/catena/internal/security"
	"github.com/catenastore/catena/internal/wire"
)

// WithCertificate connects over TLS with a file from `catena certs`, such as
// "certs/write.pem", and trusts the ca.crt beside it. New connections follow
// changes to both files. An empty name means plain text.
func WithCertificate(file string) Option {
	return func(o *options) { o.certificate, o.tls = file, nil }
}

// WithTLS is [WithCertificate] for credentials that are not in files. The config
// must offer a certificate of the cluster's CA, always with the same role. Unless
// it says otherwise, each master's and server's certificate must name its host.
// Nil means plain text.
func WithTLS(config *tls.Config) Option {
	return func(o *options) { o.certificate, o.tls = "", config.Clone() }
}

func (o *options) loadCertificate() error {
	if o.certificate == "" {
		return nil
	}
	id, err := security.LoadFile(o.certificate, o.log)
	if err != nil {
		return fmt.Errorf("cannot use the certificate: %w", err)
	}
	o.tls = id.ClientConfig()
	return nil
}

// dial returns a connection to a master or a server.
func (c *Client) dial(address string) (*grpc.ClientConn, error) {
	return wire.Dial(address, security.Transport(c.tls))
}

// rejection returns the error for a call that a master or a server has refused.
func rejection(err error) error {
	if code := status.Code(err); code == codes.PermissionDenied || code == codes.Unauthenticated {
		return fmt.Errorf("%w: %s", ErrDenied, describe(err))
	}
	return errors.New(describe(err))
}

func (r *request) needsWriter() bool { return r.isUpdate() && r.op != api.Op_OP_CHECK }

// deny answers the tries that the end of a stream shows to be forbidden, and
// reports whether it ended for such a reason. l.mu is held.
func (l *link) deny(err error) bool {
	// A stream has one role throughout, so none of a reader's updates has had any effect.
	reader, expired := status.Code(err) == codes.PermissionDenied, security.Expired(err)
	l.readOnly = l.readOnly || reader
	for _, k := range l.calls {
		if reader && k.needsWriter() {
			l.finish(k, &api.Reply{Status: retry.StatusReadOnly}, 0)
		} else if expired && !k.try.sent {
			l.finish(k, &api.Reply{Status: retry.StatusCertificateExpired}, 0)
		}
	}
	return reader || expired
}
