package client

import (
	"context"
	"crypto/tls"
	"log/slog"
	"time"

	"github.com/catenastore/catena/internal/client/dispatch"
)

// Client is a connection to a cluster. It is safe for concurrent use.
type Client struct {
	_    [0]func() // not comparable, so that it may gain any field
	conn *dispatch.Conn
}

// Option configures [Dial].
type Option func(*options)

type options struct{ dispatch.Config }

// WithLogger reports lost connections to log, at the debug level. By default nothing is logged.
func WithLogger(log *slog.Logger) Option { return func(o *options) { o.Logger = log } }

// WithTimeout limits each request to a server, retries included. A listing or
// a large object takes many requests, and so may last as long as it makes
// progress. By default only the call's context sets a limit.
func WithTimeout(d time.Duration) Option { return func(o *options) { o.Timeout = d } }

// WithCertificate connects over TLS with a file from `catena certs`, such as
// "certs/write.pem", and trusts the ca.crt beside it. New connections follow
// changes to both files. An empty name means plain text.
func WithCertificate(file string) Option {
	return func(o *options) { o.Certificate, o.TLS = file, nil }
}

// WithTLS is [WithCertificate] for credentials that are not in files. The config
// must offer a certificate of the cluster's CA, always with the same role. Unless
// it says otherwise, each master's and server's certificate must name its host.
// Nil means plain text.
func WithTLS(config *tls.Config) Option {
	return func(o *options) { o.Certificate, o.TLS = "", config.Clone() }
}

// Dial connects to the cluster of the given masters (host:port), and returns
// once it holds the map. One master is enough: it names the others.
//
// If every master refuses the connection, Dial fails at once with
// [ErrUnavailable], or with [ErrDenied] if the reason is TLS. Otherwise it waits,
// as long as ctx lasts, for the masters to elect a leader.
// After Dial returns, ctx has no effect on the Client.
func Dial(ctx context.Context, masters []string, opts ...Option) (*Client, error) {
	o := options{dispatch.Config{Masters: masters}}
	for _, opt := range opts {
		opt(&o)
	}
	conn, err := dispatch.Dial(ctx, o.Config)
	if err != nil {
		return nil, err
	}
	return &Client{conn: conn}, nil
}

// Close ends the client's connections and goroutines. Calls under way, and
// later ones, fail with [ErrClosed]. Closing twice is harmless.
func (c *Client) Close() error {
	c.conn.Close()
	return nil
}
