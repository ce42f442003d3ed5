package catenatest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

const (
	servers = 3
	volumes = 4

	memoryBytes  = 64 << 20
	reserveBytes = 128 << 20

	startTimeout = 2 * time.Minute // for a very busy machine
)

// Cluster is a running cluster. Its methods are safe for concurrent use.
type Cluster struct {
	dir     string
	ports   *local.Ports
	client  *client.Client
	admin   *admin.Client
	master  *member
	servers []*member
	closing sync.Once
}

// New starts a cluster that is closed when the test ends. It ends the test if it cannot.
func New(t testing.TB) *Cluster {
	t.Helper()
	c, err := Start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return c
}

// Start starts a cluster, and returns once it is healthy. After that ctx has no
// effect on it, and the caller must call [Cluster.Close].
func Start(ctx context.Context) (*Cluster, error) {
	ports, err := local.ReservePorts(1 + servers)
	if err != nil {
		return nil, fmt.Errorf("catenatest: %w", err)
	}
	dir, err := os.MkdirTemp("", "catenatest-")
	if err != nil {
		ports.Release()
		return nil, fmt.Errorf("catenatest: %w", err)
	}
	c := &Cluster{dir: dir, ports: ports}
	c.layOut()
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	if err := c.start(ctx); err != nil {
		_ = c.Close() // it would only repeat err
		return nil, err
	}
	return c, nil
}

func (c *Cluster) layOut() {
	address := func(i int) string { return fmt.Sprint("127.0.0.1:", c.ports.First+i) }
	quiet := slog.New(slog.DiscardHandler)
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers, settings.RecoveryRate = volumes, servers, servers, 0
	c.master = &member{address: address(0), run: func(ctx context.Context) error {
		return master.Run(ctx, master.Config{Dir: filepath.Join(c.dir, "master"), Listen: address(0), Settings: settings, Logger: quiet})
	}}
	for i := 1; i <= servers; i++ {
		c.servers = append(c.servers, &member{address: address(i), run: func(ctx context.Context) error {
			return server.Run(ctx, server.Config{
				Dir: filepath.Join(c.dir, fmt.Sprint("server-", i)), Listen: address(i), Masters: c.Masters(),
				MemoryBytes: memoryBytes, ReserveBytes: reserveBytes, Logger: quiet,
			})
		}})
	}
}

func (c *Cluster) start(ctx context.Context) error {
	for _, m := range c.members() {
		if err := m.start(); err != nil {
			return err
		}
	}
	err := c.await(ctx, func() (err error) {
		c.admin, err = admin.Dial(ctx, admin.Config{Masters: c.Masters()})
		return err
	})
	if err != nil {
		return err
	}
	if err := c.WaitHealthy(ctx); err != nil {
		return err
	}
	c.client, err = client.Dial(ctx, c.Masters()) // only now, so that its first map has the chains
	return err
}

// members returns the master first, so that it stops first. Otherwise it would take the servers' silence for failure.
func (c *Cluster) members() []*member { return append([]*member{c.master}, c.servers...) }

// Client returns a client that all callers share, and that [Cluster.Close] closes.
func (c *Cluster) Client() *client.Client { return c.client }

// Masters returns the addresses to give to [client.Dial].
func (c *Cluster) Masters() []string { return []string{c.master.address} }

// Servers returns the address of every server, running or not, as [client.Client.Locate] names them.
func (c *Cluster) Servers() []string {
	var addresses []string
	for _, m := range c.servers {
		addresses = append(addresses, m.address)
	}
	return addresses
}

// StopServer shuts a server down, and keeps its data. Stopping it twice is harmless.
func (c *Cluster) StopServer(address string) error {
	m, err := c.find(address)
	if err != nil {
		return err
	}
	return m.stop()
}

// StartServer starts a stopped server again. [Cluster.WaitHealthy] waits until it has caught up.
func (c *Cluster) StartServer(address string) error {
	m, err := c.find(address)
	if err != nil {
		return err
	}
	return m.start()
}

func (c *Cluster) find(address string) (*member, error) {
	for _, m := range c.servers {
		if m.address == address {
			return m, nil
		}
	}
	return nil, fmt.Errorf("catenatest: there is no server at %q: choose one of %v", address, c.Servers())
}

// Close stops the cluster and deletes its data. It reports any master or server
// that failed. Closing twice is harmless.
func (c *Cluster) Close() (err error) {
	c.closing.Do(func() {
		if c.client != nil {
			err = c.client.Close()
		}
		if c.admin != nil {
			c.admin.Close()
		}
		for _, m := range c.members() {
			err = errors.Join(err, m.retire())
		}
		c.ports.Release()
		err = errors.Join(err, os.RemoveAll(c.dir))
	})
	return err
}
