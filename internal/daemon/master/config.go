package master

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// Config describes one master.
type Config struct {
	Dir       string
	Listen    string
	Advertise string   // where others reach it; empty means Listen
	Peers     []string // the masters to found a cluster with or to join, and this one; empty means that it is alone

	// Settings make a new cluster. An existing one keeps its own.
	Settings placement.Settings
	// Explicit names the cluster flags that the user gave, such as "min-replicas".
	// Those must agree with an existing cluster, as it was made or as it is.
	Explicit []string

	Identity *security.Identity // nil leaves every link open
	Logger   *slog.Logger       // nil discards
}

// check finds the mistakes that need no look at the folder or the network.
func (c Config) check() error {
	if c.Dir == "" {
		return errors.New("a master needs a data folder: give --dir")
	}
	if err := wire.CheckAddress(c.Listen); err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	if c.Advertise != "" {
		if err := peers.CheckReachable(c.Advertise); err != nil {
			return fmt.Errorf("--advertise: %w", err)
		}
	}
	if c.Identity != nil && c.Identity.Role() != security.Node {
		return fmt.Errorf("a master needs a certificate with the role node, not %s", c.Identity.Role())
	}
	for _, name := range c.Explicit {
		if _, known := flagValues(c.Settings)[name]; !known {
			return fmt.Errorf("%q is not a cluster flag", name)
		}
	}
	return c.checkPeers()
}

func (c Config) checkPeers() error {
	if len(c.Peers) == 0 {
		return nil
	}
	if n := len(c.Peers); n > peers.MaxMasters {
		return fmt.Errorf("--peers must list at most %d masters, this one included, not %d", peers.MaxMasters, n)
	}
	for i, peer := range c.Peers {
		if err := peers.CheckReachable(peer); err != nil {
			return fmt.Errorf("--peers: %w", err)
		}
		if slices.Contains(c.Peers[:i], peer) {
			return fmt.Errorf("--peers lists %s twice", peer)
		}
	}
	if !slices.Contains(c.Peers, c.self()) {
		return fmt.Errorf("--peers must include this master's own address, %s: add it, or give --advertise", c.self())
	}
	return nil
}

// checkRecord refuses a folder that belongs to another master, or to a cluster whose fixed settings contradict the flags.
func (c Config) checkRecord(r storage.Record) error {
	switch {
	case !r.AlwaysAlone() && r.Self != c.self():
		return fmt.Errorf("it belongs to the master at %s, not %s: give each master its own folder or, if the masters have new addresses, run `catena masters move` on each",
			r.Self, c.self())
	case r.Settings != nil:
		fixed := slices.DeleteFunc(c.unverifiedFlags(r), func(name string) bool { return slices.Contains(liveFlags, name) })
		return c.checkFlags(fixed, *r.Settings, *r.Settings)
	}
	return c.Settings.Validate()
}

func (c Config) self() string {
	if c.Advertise != "" {
		return c.Advertise
	}
	return c.Listen
}

// sortedPeers returns Peers in a fixed order, or nil if it names no other master.
func (c Config) sortedPeers() []string {
	if len(c.Peers) < 2 {
		return nil
	}
	return slices.Sorted(slices.Values(c.Peers))
}
