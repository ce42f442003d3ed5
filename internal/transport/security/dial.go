package security

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
)

// mismatchMark starts the cause of a mismatch, because gRPC keeps only the text of a connection's error.
const mismatchMark = "TLS mismatch: "

// PlainTextAlert is what a process that uses TLS answers to a caller that does not: the
// TLS record for "unexpected message". crypto/tls would hang up without saying anything.
const PlainTextAlert = "\x15\x03\x03\x00\x02\x02\x0a"

const expiredCause = "our certificate has expired, or its clock says so: renew it with catena certs renew"

// alertCauses says what a server means by each alert.
var alertCauses = map[string]string{
	"tls: certificate required":          "it wants a certificate, and we showed none that its CA issued",
	"tls: expired certificate":           expiredCause,
	"tls: unknown certificate authority": "it does not trust the CA of our certificate: use one of this cluster's",
	"tls: bad certificate":               "it refuses our certificate: use one from catena certs",
}

// DialOptions secure a connection. A nil identity, that of an open cluster, leaves it in plain text.
func (id *Identity) DialOptions() []grpc.DialOption {
	return []grpc.DialOption{Transport(id.ClientConfig())}
}

// Transport has a connection use TLS, or plain text if config is nil. See [Mismatch].
func Transport(config *tls.Config) grpc.DialOption {
	if config == nil {
		return grpc.WithTransportCredentials(dialCredentials{insecure.NewCredentials()})
	}
	return grpc.WithTransportCredentials(dialCredentials{credentials.NewTLS(config)})
}

// Mismatch returns the cause, if a call failed because the two ends disagree on
// TLS or on a certificate. Otherwise it returns "".
func Mismatch(err error) string {
	_, cause, _ := strings.Cut(status.Convert(err).Message(), mismatchMark)
	return strings.ReplaceAll(strings.TrimSuffix(cause, `"`), `\"`, `"`)
}

// Expired reports whether a call failed because the caller's own certificate has expired.
func Expired(err error) bool { return Mismatch(err) == expiredCause }

type dialCredentials struct {
	credentials.TransportCredentials
}

func (c dialCredentials) Clone() credentials.TransportCredentials {
	return dialCredentials{c.TransportCredentials.Clone()}
}

func (c dialCredentials) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := c.TransportCredentials.ClientHandshake(ctx, authority, raw)
	if err != nil {
		return nil, nil, explain(err)
	}
	return &dialedConn{Conn: conn}, info, nil
}

// dialedConn explains a failure of the first read, which is when a server's verdict on us arrives.
type dialedConn struct {
	net.Conn
	greeted bool
}

func (c *dialedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if c.greeted {
		return n, err
	}
	c.greeted = true
	if bytes.HasPrefix(b[:n], []byte(PlainTextAlert[:2])) { // as HTTP/2, it would start settings of over 1 MiB
		return 0, errors.New(mismatchMark + "it uses TLS, and we have no certificate: give one, as with --cert")
	}
	return n, explain(err)
}

func explain(err error) error {
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return errors.New(mismatchMark + "it does not use TLS, and we do: give both ends a certificate, or neither")
	}
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%swe do not trust its certificate: %w", mismatchMark, bad.Err)
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" && alertCauses[alert.Err.Error()] != "" {
		return errors.New(mismatchMark + alertCauses[alert.Err.Error()])
	}
	return err
}
