package failover

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/bench/internal/chart"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

const (
	replicas   = 3
	valueBytes = 4 << 10
	mostBytes  = 16 << 30 // on one server
)

// Config describes the trials.
type Config struct {
	Binary string // the catena executable
	Dir    string // in which each trial makes and removes its folder; empty is the temporary one
	Plot   string // an .svg or .png file to draw; may be empty

	Strategies   []placement.StrategyName
	Servers      int
	Volumes      int
	ServerBytes  int64         // of values on the average server
	RecoveryRate int64         // bytes a second that a server may copy, each way
	Steady       time.Duration // of load before the kill, and after the repair

	Progress func(step string) // may be nil
}

// Validate names the first field that is out of range.
func (c Config) Validate() error {
	switch {
	case len(c.Strategies) == 0:
		return errors.New("name at least one placement strategy")
	case c.Servers <= replicas || c.Servers > local.MaxServers:
		return fmt.Errorf("servers must be %d to %d, so that a chain of %d can be repaired, not %d", replicas+1, local.MaxServers, replicas, c.Servers)
	case c.ServerBytes < valueBytes || c.ServerBytes > mostBytes:
		return fmt.Errorf("data must be 4KiB to 16GiB a server, not %d bytes", c.ServerBytes)
	case c.RecoveryRate < valueBytes:
		return fmt.Errorf("recovery-rate must be at least 4KiB, not %d bytes", c.RecoveryRate)
	case c.Steady < sampleEvery:
		return fmt.Errorf("steady must be at least %v, not %v", sampleEvery, c.Steady)
	}
	for i, strategy := range c.Strategies {
		if slices.Contains(c.Strategies[:i], strategy) {
			return fmt.Errorf("strategy %q is named twice", strategy)
		}
		s := placement.DefaultSettings()
		s.Strategy, s.Volumes, s.Replicas, s.ExpectServers = strategy, c.Volumes, replicas, c.Servers
		if err := s.Validate(); err != nil {
			return err
		}
	}
	if c.Plot != "" {
		return chart.CheckName(c.Plot)
	}
	return nil
}

func (c Config) objects() int { return int(c.ServerBytes * int64(c.Servers) / replicas / valueBytes) }

// timeout bounds a trial, generously: one copy at a time would end well within it.
func (c Config) timeout() time.Duration {
	seconds := 4*c.ServerBytes/c.RecoveryRate + int64(c.objects()/100+c.Volumes/10)
	return 2*time.Minute + 2*c.Steady + time.Duration(seconds)*time.Second
}

func (c Config) cluster(strategy placement.StrategyName, dir string) local.Config {
	return local.Config{
		Binary: c.Binary, Dir: dir, Masters: 1, Servers: c.Servers,
		MasterFlags: []string{
			"--placement=" + string(strategy), "--repair-after=0s",
			fmt.Sprint("--volumes=", c.Volumes), fmt.Sprint("--replicas=", replicas),
			fmt.Sprint("--expect-servers=", c.Servers), fmt.Sprint("--recovery-rate=", c.RecoveryRate),
		},
		ServerFlags: []string{"--memory=128MiB"},
	}
}
