package master

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

// Config describes one master.
type Config struct {
	Dir       string
	Listen    string
	Advertise string   // where others reach it; empty means Listen
	Peers     []string // all masters, this one included; empty means that it is alone

	// Settings make a new cluster. An existing one keeps its own.
	Settings placement.Settings
	// Explicit names the cluster flags that the user gave, such as "min-replicas".
	// Those must agree with an existing cluster.
	Explicit []string

	Logger *slog.Logger // nil discards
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
		if err := checkReachable(c.Advertise); err != nil {
			return fmt.Errorf("--advertise: %w", err)
		}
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
	if n := len(c.Peers); n != 1 && n != 3 && n != 5 {
		return fmt.Errorf("--peers must list 1, 3 or 5 masters, this one included, not %d", n)
	}
	for i, peer := range c.Peers {
		if err := checkReachable(peer); err != nil {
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

// checkReachable refuses the addresses that suit only a listener.
func checkReachable(address string) error {
	if err := wire.CheckAddress(address); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(address)
	if host == "" || net.ParseIP(host).IsUnspecified() || strings.Trim(port, "0") == "" {
		return fmt.Errorf("address %q must name a host and a port that others can reach", address)
	}
	return nil
}

func (c Config) self() string {
	if c.Advertise != "" {
		return c.Advertise
	}
	return c.Listen
}

// group returns the masters in a fixed order, or nil for one that is alone.
func (c Config) group() []string {
	if len(c.Peers) < 2 {
		return nil
	}
	return slices.Sorted(slices.Values(c.Peers))
}

// agrees names the first explicit flag that differs from a cluster's settings.
func (c Config) agrees(stored placement.Settings) error {
	given, kept := flagValues(c.Settings), flagValues(stored)
	for _, name := range c.Explicit {
		if given[name] != kept[name] {
			return fmt.Errorf("--%s is %s, but the cluster was made with %s and cannot change: leave the flag out, or make a new cluster in another folder",
				name, given[name], kept[name])
		}
	}
	return nil
}

func flagValues(s placement.Settings) map[string]string {
	return map[string]string{
		"volumes":        strconv.Itoa(s.Volumes),
		"replicas":       strconv.Itoa(s.Replicas),
		"min-replicas":   strconv.Itoa(s.MinReplicas),
		"expect-servers": strconv.Itoa(s.ExpectServers),
		"placement":      strconv.Quote(string(s.Strategy)),
		"scatter-width":  strconv.Itoa(s.ScatterWidth),
		"seed":           strconv.FormatUint(s.Seed, 10),
		"reads":          strconv.Quote(string(s.Reads)),
		"repair-after":   s.RepairAfter.String(),
		"recovery-rate":  strconv.FormatInt(s.RecoveryRate, 10) + " bytes a second",
	}
}
