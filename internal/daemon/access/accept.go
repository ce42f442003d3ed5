package access

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"google.golang.org/grpc/credentials"

	"github.com/catenastore/catena/internal/transport/security"
)

const (
	// A refused caller gets this long, and may send this much, before we hang up.
	lingerTime  = time.Second
	lingerBytes = 64 << 10
)

// acceptCredentials are gRPC's TLS credentials, except that a refused caller is told why,
// and a connection ends when its caller's certificate does.
type acceptCredentials struct {
	credentials.TransportCredentials
	config *tls.Config
}

func newAcceptCredentials(config *tls.Config) credentials.TransportCredentials {
	return acceptCredentials{credentials.NewTLS(config), config}
}

func (c acceptCredentials) Clone() credentials.TransportCredentials {
	return newAcceptCredentials(c.config)
}

func (c acceptCredentials) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	secured := tls.Server(raw, c.config)
	if err := secured.Handshake(); err != nil {
		turnAway(raw, err)
		return nil, nil, err
	}
	info := credentials.TLSInfo{State: secured.ConnectionState()}
	info.SecurityLevel = credentials.PrivacyAndIntegrity
	return UntilExpiry(secured), info, nil
}

// turnAway lets the caller read why it was refused. If we hung up at once, its next write could fail first.
func turnAway(raw net.Conn, cause error) {
	_ = raw.SetDeadline(time.Now().Add(lingerTime)) // every failure here means that the caller has gone
	if _, plain := errors.AsType[tls.RecordHeaderError](cause); plain {
		_, _ = io.WriteString(raw, security.PlainTextAlert)
	}
	_, _ = io.CopyN(io.Discard, raw, lingerBytes)
}

// UntilExpiry ends a connection that ServerConfig accepted when the caller's
// certificate does. That stops its streams, and makes a caller that has since
// been renewed come back with the new certificate.
//
// It sends no TLS close alert, which could wait for seconds on a paused caller.
func UntilExpiry(conn *tls.Conn) net.Conn {
	expiry := conn.ConnectionState().PeerCertificates[0].NotAfter
	return expiringConn{conn, time.AfterFunc(time.Until(expiry), func() { _ = conn.NetConn().Close() })}
}

type expiringConn struct {
	*tls.Conn
	timer *time.Timer
}

func (c expiringConn) Close() error {
	c.timer.Stop()
	return c.NetConn().Close()
}
