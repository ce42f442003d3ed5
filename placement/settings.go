package placement

import (
	"fmt"
	"time"
)

// Limits on a cluster's shape.
const (
	MaxVolumes      = 1 << 17
	MaxReplicas     = 16
	maxScatterWidth = 1 << 16
)

// StrategyName names a way to place chains on servers.
type StrategyName string

// The strategies.
const (
	Ring    StrategyName = "ring"
	RndSeq  StrategyName = "rndseq"
	RndPar  StrategyName = "rndpar"
	Copyset StrategyName = "copyset"
)

// ReadMode says which members clients send queries to. Both modes are linearizable.
type ReadMode string

// The read modes.
const (
	ReadTail ReadMode = "tail"
	ReadAny  ReadMode = "any"
)

// Settings are chosen when a cluster is made, and kept in its Map. Replicas,
// MinReplicas, and those from RepairAfter on can change later.
type Settings struct {
	Volumes       int
	Replicas      int // the members of a full-length chain; one with fewer is short
	MinReplicas   int // a shorter chain refuses updates
	ExpectServers int // the first chains are placed when this many are up
	Strategy      StrategyName
	ScatterWidth  int // for Copyset, how many others a server shares chains with; zero is automatic
	Seed          uint64
	Reads         ReadMode
	RepairAfter   time.Duration // how long a silent server's places are kept for it
	RecoveryRate  int64         // bytes a second that a server copies, each way; zero is no limit
	Balance       bool          // chains move to even out replicas, roles and zones
	Maintenance   bool          // no volume is copied to a new place, unless it is in danger
}

// DefaultSettings returns the settings of a cluster made with no flags.
func DefaultSettings() Settings {
	return Settings{
		Volumes:       256,
		Replicas:      3,
		MinReplicas:   1,
		ExpectServers: 3,
		Strategy:      RndPar,
		Seed:          1,
		Reads:         ReadTail,
		RepairAfter:   30 * time.Second,
		RecoveryRate:  32 << 20,
		Balance:       true,
	}
}

// Validate names the first setting that is out of range.
func (s Settings) Validate() error {
	if err := s.ValidateLive(); err != nil {
		return err
	}
	if s.ExpectServers < s.Replicas {
		return fmt.Errorf("%d replicas need at least %d servers, not %d", s.Replicas, s.Replicas, s.ExpectServers)
	}
	return nil
}

// ValidateLive is Validate for a cluster that has its chains, which may since have outgrown ExpectServers.
func (s Settings) ValidateLive() error {
	switch {
	case s.Volumes < 1 || s.Volumes > MaxVolumes:
		return fmt.Errorf("volumes must be 1 to %d, not %d", MaxVolumes, s.Volumes)
	case s.Replicas < 1 || s.Replicas > MaxReplicas:
		return fmt.Errorf("replicas must be 1 to %d, not %d", MaxReplicas, s.Replicas)
	case s.MinReplicas < 1 || s.MinReplicas > s.Replicas:
		return fmt.Errorf("min-replicas must be 1 to %d (the replicas), not %d", s.Replicas, s.MinReplicas)
	case s.Strategy != Ring && s.Strategy != RndSeq && s.Strategy != RndPar && s.Strategy != Copyset:
		return fmt.Errorf("unknown placement strategy %q: choose ring, rndseq, rndpar or copyset", s.Strategy)
	case s.ScatterWidth != 0 && s.Strategy != Copyset:
		return fmt.Errorf("scatter-width applies only to placement copyset, not to %s", s.Strategy)
	case s.ScatterWidth != 0 && (s.ScatterWidth < s.Replicas-1 || s.ScatterWidth > maxScatterWidth):
		return fmt.Errorf("scatter-width must be 0 (automatic) or %d to %d, not %d", max(1, s.Replicas-1), maxScatterWidth, s.ScatterWidth)
	case s.Reads != ReadTail && s.Reads != ReadAny:
		return fmt.Errorf("unknown read mode %q: choose tail or any", s.Reads)
	case s.RepairAfter < 0:
		return fmt.Errorf("repair-after must not be negative, not %v", s.RepairAfter)
	case s.RecoveryRate < 0:
		return fmt.Errorf("recovery-rate must not be negative, not %d", s.RecoveryRate)
	}
	return nil
}
