package local

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// MaxServers bounds the servers on one machine.
const MaxServers = 64

// Config describes a cluster.
type Config struct {
	Binary      string // the catena executable
	Dir         string
	Masters     int
	Servers     int
	Port        int      // of the first master; the other masters follow, then the servers. Zero picks free ports.
	HTTPPort    int      // of the first master; the others follow in the same order. Zero means no HTTP.
	Certificate string   // the file of a node's, for every process. Empty means no TLS.
	MasterFlags []string // for every master
	ServerFlags []string // for every server
}

// Validate names the first count or port that is out of range.
func (c Config) Validate() error {
	count := c.Masters + c.Servers
	lastFirstPort := 65535 - (count - 1)
	switch {
	case c.Masters != 1 && c.Masters != 3 && c.Masters != 5:
		return fmt.Errorf("masters must be 1, 3 or 5, not %d", c.Masters)
	case c.Servers < 1 || c.Servers > MaxServers:
		return fmt.Errorf("servers must be 1 to %d, not %d", MaxServers, c.Servers)
	case c.Port < 0 || c.Port > lastFirstPort:
		return fmt.Errorf("port must be 1 to %d, not %d", lastFirstPort, c.Port)
	case c.HTTPPort < 0 || c.HTTPPort > lastFirstPort:
		return fmt.Errorf("http-port must be 1 to %d, not %d", lastFirstPort, c.HTTPPort)
	case c.HTTPPort != 0 && c.Port != 0 && c.HTTPPort < c.Port+count && c.Port < c.HTTPPort+count:
		return fmt.Errorf("port %d and http-port %d must be at least %d apart, a port for each process", c.Port, c.HTTPPort, count)
	}
	return nil
}

// role is the catena command that a process runs.
type role string

const (
	masterRole role = "master"
	serverRole role = "server"
)

// Cluster is a set of child processes.
type Cluster struct {
	Masters []*Process
	Servers []*Process

	config     Config
	ports      *Ports        // nil if the caller chose them
	firstPause time.Duration // before Supervise restarts a child
}

// ErrHTTPPort is wrapped by a New that finds one of the HTTP ports taken.
var ErrHTTPPort = errors.New("cannot serve HTTP")

// New lays out a cluster and checks that its ports are free.
func New(config Config) (*Cluster, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	c := &Cluster{config: config, firstPause: firstPause}
	port, count := config.Port, config.Masters+config.Servers
	if port == 0 {
		ports, err := ReservePorts(count)
		if err != nil {
			return nil, err
		}
		c.ports, port = ports, ports.First
	} else if err := checkPorts(port, count); err != nil {
		return nil, err
	}
	c.Masters = c.layOut(masterRole, config.Masters, port)
	c.Servers = c.layOut(serverRole, config.Servers, port+config.Masters)
	if config.HTTPPort != 0 {
		if err := checkPorts(config.HTTPPort, count); err != nil {
			_ = c.Stop() // nothing runs, so it only gives back the ports
			return nil, fmt.Errorf("%w: %w", ErrHTTPPort, err)
		}
		for i, p := range c.Processes() {
			p.HTTP = loopback(config.HTTPPort + i)
		}
	}
	return c, nil
}

func (c *Cluster) layOut(role role, count, firstPort int) []*Process {
	processes := make([]*Process, count)
	for i := range processes {
		name := fmt.Sprintf("%s-%d", role, i+1)
		dir := filepath.Join(c.config.Dir, name)
		processes[i] = &Process{Name: name, Listen: loopback(firstPort + i), Dir: dir, LogFile: dir + ".log", cluster: c, role: role}
	}
	return processes
}

func (c *Cluster) arguments(p *Process) []string {
	arguments := []string{string(p.role), "--dir=" + p.Dir, "--listen=" + p.Listen}
	if p.Advertise != "" {
		arguments = append(arguments, "--advertise="+p.Advertise)
	}
	if p.HTTP != "" {
		arguments = append(arguments, "--http="+p.HTTP)
	}
	if c.config.Certificate != "" {
		arguments = append(arguments, "--cert="+c.config.Certificate)
	}
	masters := strings.Join(c.MasterAddresses(), ",")
	if p.role == masterRole {
		return slices.Concat(arguments, []string{"--peers=" + masters}, c.config.MasterFlags)
	}
	return slices.Concat(arguments, []string{"--master=" + masters}, c.config.ServerFlags)
}

// environment is ours without the variables that stand for flags. Those were
// meant for this process, and a child gets all of its flags as arguments.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "CATENA_") && !strings.HasPrefix(variable, "CATENA_TEST_")
	})
}

// Certificate returns the file that every process uses for TLS, or "".
func (c *Cluster) Certificate() string { return c.config.Certificate }

// Processes returns the masters, then the servers.
func (c *Cluster) Processes() []*Process { return slices.Concat(c.Masters, c.Servers) }

// MasterAddresses returns what a client dials.
func (c *Cluster) MasterAddresses() []string {
	addresses := make([]string, len(c.Masters))
	for i, p := range c.Masters {
		addresses[i] = p.Address()
	}
	return addresses
}

// Find returns the process that the cluster knows by address, or nil.
func (c *Cluster) Find(address string) *Process {
	for _, p := range c.Processes() {
		if p.Address() == address {
			return p
		}
	}
	return nil
}

// Start runs every process that is not running.
func (c *Cluster) Start() error {
	if err := os.MkdirAll(c.config.Dir, 0o777); err != nil {
		return err
	}
	for _, p := range c.Processes() {
		if p.Running() {
			continue
		}
		if err := p.Start(); err != nil {
			return err
		}
	}
	return nil
}

// Kill sends SIGKILL to every process at once, and waits until all are gone.
func (c *Cluster) Kill() {
	var killed sync.WaitGroup
	for _, p := range c.Processes() {
		killed.Go(p.Kill)
	}
	killed.Wait()
}

// Stop ends the cluster for good. The masters go first, so that they do not
// take the servers' silence for failure and shorten the chains.
func (c *Cluster) Stop() error {
	err := errors.Join(stopAll(c.Masters), stopAll(c.Servers))
	if c.ports != nil {
		c.ports.Release()
	}
	return err
}

func stopAll(processes []*Process) error {
	errs := make([]error, len(processes))
	var stopped sync.WaitGroup
	for i, p := range processes {
		stopped.Go(func() { errs[i] = p.Stop() })
	}
	stopped.Wait()
	return errors.Join(errs...)
}
