package mtbu

import (
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
)

// Model names a set of assumptions about repair.
type Model string

// The models.
const (
	// Paper brings all the replicas of a failed server back at one moment.
	Paper Model = "paper"
	// Detailed copies volume by volume, as the recovery scheduler decides.
	Detailed Model = "detailed"
)

const (
	maxServers = 4096
	// longestCopy keeps every repair within a time.Duration.
	longestCopy = 10 * 365 * day

	// From the paper.
	replicasPerServer = 100
	shortestTransfer  = 10.0 // seconds

	day = 24 * time.Hour
)

// Cluster is what a model simulates.
type Cluster struct {
	Strategy     placement.StrategyName
	ScatterWidth int // zero is automatic
	Servers      int
	Replicas     int
	Volumes      int // zero gives each server 100 replicas
	Seed         uint64

	MTBF        time.Duration // of one server, whose data is then gone
	Data        int64         // bytes on each server
	Bandwidth   int64         // bytes a second that a server copies, each way
	Detect      time.Duration // from a failure until the master knows
	RepairAfter time.Duration // from then until copies start
}

// PaperCluster returns a cluster of Figure 7: servers fail daily, and take four hours to copy.
func PaperCluster(strategy placement.StrategyName, replicas, servers int) Cluster {
	return Cluster{
		Strategy: strategy, Servers: servers, Replicas: replicas, Seed: 1,
		MTBF: day, Data: 180e9, Bandwidth: 100e6 / 8,
	}
}

// Validate names the first parameter that makes no sense.
func (c Cluster) Validate() error {
	switch {
	case c.Servers < 1 || c.Servers > maxServers:
		return fmt.Errorf("servers must be 1 to %d, not %d", maxServers, c.Servers)
	case c.MTBF < time.Second:
		return fmt.Errorf("mtbf must be at least 1s, not %v", c.MTBF)
	case c.Data < 1:
		return fmt.Errorf("data must be more than %d bytes", c.Data)
	case c.Bandwidth < 1:
		return fmt.Errorf("bandwidth must be more than %d bytes a second", c.Bandwidth)
	case c.copySeconds() > longestCopy.Seconds():
		return fmt.Errorf("copying %d bytes at %d a second takes over ten years: check the units of data and bandwidth", c.Data, c.Bandwidth)
	case c.Detect < 0:
		return fmt.Errorf("detect must not be negative, not %v", c.Detect)
	}
	return c.settings().Validate()
}

// Validate says whether m is a model.
func (m Model) Validate() error {
	if m != Paper && m != Detailed {
		return fmt.Errorf("unknown model %q: choose paper or detailed", m)
	}
	return nil
}

func (c Cluster) settings() placement.Settings {
	s := placement.DefaultSettings()
	s.Strategy, s.ScatterWidth, s.Seed = c.Strategy, c.ScatterWidth, c.Seed
	s.Volumes, s.Replicas, s.ExpectServers = c.volumes(), c.Replicas, c.Servers
	s.RepairAfter, s.RecoveryRate = c.RepairAfter, c.Bandwidth
	return s
}

func (c Cluster) volumes() int {
	if c.Volumes != 0 {
		return c.Volumes
	}
	return min(max(1, replicasPerServer*c.Servers/max(1, c.Replicas)), placement.MaxVolumes)
}

// copySeconds is how long one stream takes to copy a whole server.
func (c Cluster) copySeconds() float64 { return float64(c.Data) / float64(c.Bandwidth) }

func firstServers(n int) []placement.ServerID {
	ids := make([]placement.ServerID, n)
	for i := range ids {
		ids[i] = placement.ServerID(i + 1)
	}
	return ids
}
