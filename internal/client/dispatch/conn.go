package dispatch

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// tickLength is the grain of every timeout. They count ticks, which costs a
// call nothing, and a pause of this process is not mistaken for a silent server.
const tickLength = 200 * time.Millisecond

// Config says how to reach a cluster. Only Masters is required.
type Config struct {
	Masters     []string         // as host:port; one is enough, since it names the others
	Certificate string           // a file from `catena certs`, with the ca.crt beside it
	TLS         *tls.Config      // used if there is no Certificate; nil is plain text
	Timeout     time.Duration    // of each [Conn.Do], if above zero
	Logger      *slog.Logger     // hears of lost connections, at the debug level
	Ticks       <-chan time.Time // stands in for the clock that times silence
}

// Conn is a connection to a cluster. It is safe for concurrent use.
type Conn struct {
	config  Config
	host    Host // nil outside a server
	session session
	masters masters
	view    atomic.Pointer[View] // written only by the watcher
	ticks   atomic.Int64         // from 1
	newest  atomic.Uint64        // the latest map that a server has named

	life    context.Context // ends with Close
	end     context.CancelFunc
	workers sync.WaitGroup // the watcher and the ticker
	senders sync.WaitGroup // one for each link in use
}

// Dial returns once it holds the map. It fails at once if every master refuses the
// connection, and otherwise waits for a leader. Afterwards ctx has no effect.
func Dial(ctx context.Context, config Config) (*Conn, error) {
	if len(config.Masters) == 0 {
		return nil, errors.New("no master was given: name at least one, as host:port")
	}
	for _, address := range config.Masters {
		if err := wire.CheckAddress(address); err != nil {
			return nil, fmt.Errorf("master %w", err)
		}
	}
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Certificate != "" {
		id, err := security.LoadFile(config.Certificate, config.Logger)
		if err != nil {
			return nil, fmt.Errorf("cannot use the certificate: %w", err)
		}
		config.TLS = id.ClientConfig()
	}

	c := newConn(config)
	c.host = hostOf(ctx)
	empty, refused := c.View(), make(chan struct{}, 1)
	c.workers.Go(func() { c.watch(refused) })

	var err error
	select {
	case <-empty.replaced:
		return c, nil
	case <-refused:
		err = c.masters.unreachable(nil)
	case <-ctx.Done():
		err = c.masters.unreachable(ctx.Err())
	}
	c.Close()
	return nil, err
}

// newConn returns a Conn that has no map yet.
func newConn(config Config) *Conn {
	if config.Ticks == nil {
		config.Ticks = time.Tick(tickLength)
	}
	c := &Conn{config: config}
	c.life, c.end = context.WithCancel(context.Background())
	rand.Read(c.session.id[:])
	c.ticks.Store(1)
	c.masters.init(config.Masters)
	c.view.Store(emptyView())
	c.workers.Go(c.keepTime)
	return c
}

// Follow returns a Conn for a process that has the map anyway, and so needs no master. It calls latest now, and after
// each signal on changed, and keeps the map that it gets. The config needs a Logger; Masters and Certificate are not used.
func Follow(config Config, latest func() *placement.Map, changed <-chan struct{}) *Conn {
	c := newConn(config)
	c.install(latest())
	c.workers.Go(func() {
		for {
			select {
			case <-changed:
				c.install(latest())
			case <-c.life.Done():
				return
			}
		}
	})
	return c
}

// Close ends the connections and goroutines. Calls under way, and
// later ones, fail with [ErrClosed]. Closing twice is harmless.
func (c *Conn) Close() {
	c.end()
	c.workers.Wait() // no new links after this
	for _, l := range c.view.Load().links {
		l.close()
	}
	c.senders.Wait()
}

func (c *Conn) keepTime() {
	for {
		select {
		case <-c.config.Ticks:
			c.ticks.Add(1)
			c.masters.tick(c.view.Load().Version, placement.Version(c.newest.Load()))
			for _, l := range c.view.Load().links {
				l.tick()
			}
		case <-c.life.Done():
			return
		}
	}
}

// noteVersion records the map version that a server has named. It may lose a race, which the next reply makes up for.
func (c *Conn) noteVersion(v placement.Version) {
	if uint64(v) > c.newest.Load() {
		c.newest.Store(uint64(v))
	}
}

// Interrupted returns the reason why a call must stop, if it must.
func (c *Conn) Interrupted(ctx context.Context) error {
	if c.life.Err() != nil {
		return ErrClosed
	}
	return ctx.Err()
}

// Bind returns a context that also ends with Close.
func (c *Conn) Bind(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(c.life, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// View returns the latest map.
func (c *Conn) View() *View { return c.view.Load() }
