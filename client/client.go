package client

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/wire"
)

// tickLength is the grain of every timeout. They count ticks, which costs a
// call nothing, and a pause of this process is not mistaken for a silent server.
const tickLength = 200 * time.Millisecond

// Client is a connection to a cluster. It is safe for concurrent use.
type Client struct {
	options
	session session
	masters masters
	view    atomic.Pointer[view] // written only by the watcher

	life    context.Context // ends with Close
	end     context.CancelFunc
	workers sync.WaitGroup // the watcher and the ticker
	senders sync.WaitGroup // one for each link in use
}

// Option configures [Dial].
type Option func(*options)

type options struct {
	log            *slog.Logger
	timeout        time.Duration
	ticks          <-chan time.Time
	verifyPatience time.Duration
	certificate    string
	tls            *tls.Config
}

// WithLogger reports lost connections to log, at the debug level. By default nothing is logged.
func WithLogger(log *slog.Logger) Option {
	return func(o *options) {
		if log != nil {
			o.log = log
		}
	}
}

// WithTimeout limits each request to a server, retries included. A listing or
// a large object takes many requests, and so may last as long as it makes
// progress. By default, and for requests to the masters, only the call's context
// sets a limit.
func WithTimeout(d time.Duration) Option { return func(o *options) { o.timeout = d } }

// Dial connects to the cluster of the given masters (host:port), and returns
// once it holds the map. One master is enough: it names the others.
//
// If every master refuses the connection, Dial fails at once with
// [ErrUnavailable], or with [ErrDenied] if the reason is TLS. Otherwise it waits,
// as long as ctx lasts, for the masters to elect a leader.
// After Dial returns, ctx has no effect on the Client.
func Dial(ctx context.Context, masters []string, opts ...Option) (*Client, error) {
	if len(masters) == 0 {
		return nil, errors.New("no master was given: name at least one, as host:port")
	}
	for _, address := range masters {
		if err := wire.CheckAddress(address); err != nil {
			return nil, fmt.Errorf("master %w", err)
		}
	}
	o := options{log: slog.New(slog.DiscardHandler), ticks: time.Tick(tickLength), verifyPatience: verifyPatience}
	for _, opt := range opts {
		opt(&o)
	}
	if err := o.loadCertificate(); err != nil {
		return nil, err
	}

	c := &Client{options: o}
	c.life, c.end = context.WithCancel(context.Background())
	rand.Read(c.session.id[:])
	c.masters.init(masters)
	empty := emptyView()
	c.view.Store(empty)
	refused := make(chan struct{}, 1)
	c.workers.Go(func() { c.watch(refused) })
	c.workers.Go(c.keepTime)

	var err error
	select {
	case <-empty.replaced:
		return c, nil
	case <-refused:
		err = c.masters.unreachable(nil)
	case <-ctx.Done():
		err = c.masters.unreachable(ctx.Err())
	}
	c.stop()
	return nil, err
}

// Close ends the client's connections and goroutines. Calls under way, and
// later ones, fail with [ErrClosed]. Closing twice is harmless.
func (c *Client) Close() error {
	c.stop()
	return nil
}

func (c *Client) stop() {
	c.end()
	c.workers.Wait() // no new links after this
	for _, l := range c.view.Load().links {
		l.close()
	}
	c.senders.Wait()
}

func (c *Client) keepTime() {
	for {
		select {
		case <-c.ticks:
			c.masters.tick()
			for _, l := range c.view.Load().links {
				l.tick()
			}
		case <-c.life.Done():
			return
		}
	}
}

// interrupted returns the reason why a call must stop, if it must.
func (c *Client) interrupted(ctx context.Context) error {
	if c.life.Err() != nil {
		return ErrClosed
	}
	return ctx.Err()
}

// bind returns a context that also ends with Close.
func (c *Client) bind(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(c.life, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// sleep waits for d, or until ctx ends.
func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
