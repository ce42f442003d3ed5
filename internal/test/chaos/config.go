package chaos

import (
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

const (
	masters  = 3
	replicas = 3
	volumes  = 8

	minDuration = 15 * time.Second // a few bursts of faults
	maxDuration = 12 * time.Hour   // the last state of every object stays in memory
	maxServers  = 16
	maxCallers  = 256
)

// Config describes a run.
type Config struct {
	Binary    string        // the catena executable
	Dir       string        // where the run makes its folder; empty means the system's temporary one
	Duration  time.Duration // of the faults
	Placement placement.StrategyName
	Reads     placement.ReadMode
	Seed      uint64
	Servers   int
	Callers   int
	TLS       bool
	Progress  io.Writer // takes a line for each fault and each phase
}

// Validate names the first setting that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Duration < minDuration || c.Duration > maxDuration:
		return fmt.Errorf("duration must be %v to %v, not %v", minDuration, maxDuration, c.Duration)
	case c.Servers < replicas || c.Servers > maxServers:
		return fmt.Errorf("servers must be %d to %d, not %d", replicas, maxServers, c.Servers)
	case c.Callers < 2 || c.Callers > maxCallers:
		return fmt.Errorf("callers must be 2 to %d, not %d", maxCallers, c.Callers)
	}
	settings := placement.DefaultSettings()
	settings.Strategy, settings.Reads = c.Placement, c.Reads
	return settings.Validate()
}

// cluster repairs so soon, and copies so slowly, that faults strike during copies.
func (c Config) cluster(dir string) (config local.Config, err error) {
	config = local.Config{
		Binary: c.Binary, Dir: dir, Masters: masters, Servers: c.Servers,
		MasterFlags: []string{
			fmt.Sprint("--volumes=", volumes), fmt.Sprint("--replicas=", replicas), fmt.Sprint("--expect-servers=", c.Servers),
			fmt.Sprint("--placement=", c.Placement), fmt.Sprint("--reads=", c.Reads), fmt.Sprint("--seed=", c.Seed),
			"--repair-after=1500ms", "--recovery-rate=2MiB",
		},
		ServerFlags: []string{"--memory=64MiB", "--reserve=128MiB"},
	}
	if c.TLS {
		certs := filepath.Join(dir, "certs")
		config.Certificate, err = filepath.Join(certs, "node.pem"), authority.Init(certs, nil, authority.DefaultLifetime)
	}
	return config, err
}
