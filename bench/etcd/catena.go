package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/bench/internal/probe"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
)

const (
	startTimeout  = time.Minute
	repairTimeout = 5 * time.Minute
)

type catenaCluster struct {
	drive.Store
	dir          string
	client       *client.Client
	processes    *local.Cluster
	httpPorts    *local.Ports
	collectLimit time.Duration
	removals     int // that inspect has reported
}

func catenaSystem(name systemName, binary string, o options) system {
	return system{name, func(ctx context.Context, dir string) (cluster, error) {
		c := &catenaCluster{dir: dir, collectLimit: o.collectLimit}
		return c, c.start(ctx, local.Config{Binary: binary, Dir: dir, Masters: 1, Servers: members, MasterFlags: o.catenaFlags})
	}}
}

func (c *catenaCluster) start(ctx context.Context, config local.Config) (err error) {
	if c.httpPorts, err = local.ReservePorts(config.Masters + config.Servers); err != nil {
		return err
	}
	config.HTTPPort = c.httpPorts.First
	if c.processes, err = local.New(config); err != nil {
		c.httpPorts.Release()
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	if err = c.processes.Start(); err == nil {
		if err = c.processes.WaitHealthy(ctx); err == nil {
			c.client, err = client.Dial(ctx, c.processes.MasterAddresses())
		}
	}
	if err != nil {
		defer c.httpPorts.Release()
		return errors.Join(err, c.processes.Stop())
	}
	c.Store = drive.Catena(c.client)
	return nil
}

func (c *catenaCluster) stop() error {
	defer c.httpPorts.Release()
	return errors.Join(c.client.Close(), c.processes.Stop())
}

// inspect waits for any repair, since a short chain would flatter the next workload.
func (c *catenaCluster) inspect(ctx context.Context) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, repairTimeout)
	defer cancel()
	if err := c.processes.WaitHealthy(ctx); err != nil {
		return 0, err
	}
	lines, err := probe.Removals(c.processes.Masters[0])
	if err != nil {
		return 0, err
	}
	lines, c.removals = lines[c.removals:], len(lines)
	for _, line := range lines {
		fmt.Fprintln(os.Stderr, " ", line)
	}
	return len(lines), nil
}

const (
	collectedMetric = "catena_server_collected_bytes_total"
	// steadyShare is how much every server must have collected, as a share of its live bytes.
	steadyShare = 0.2
)

func (c *catenaCluster) reachSteadyState(ctx context.Context, overwrite func() error) error {
	before, err := c.metric(ctx, collectedMetric)
	if errors.Is(err, probe.ErrNoMetric) {
		fmt.Fprintf(os.Stderr, "  not waiting for garbage collection, since this binary has no %s\n", collectedMetric)
		return nil
	} else if err != nil {
		return err
	}
	began := time.Now()
	for share := 0.0; share < steadyShare; {
		if time.Since(began) > c.collectLimit {
			return fmt.Errorf("after %v of overwrites a server has collected %.2f of its live bytes, short of %v: raise -collect-limit", c.collectLimit, share, steadyShare)
		}
		if err := overwrite(); err != nil {
			return fmt.Errorf("overwrite: %w", err)
		}
		if share, err = c.leastCollected(ctx, before); err != nil {
			return err
		}
	}
	fmt.Fprintf(os.Stderr, "  garbage collection is steady after %.0f s of overwrites\n", time.Since(began).Seconds())
	return nil
}

// leastCollected returns the least that any server has collected since before, as a share of its live bytes.
func (c *catenaCluster) leastCollected(ctx context.Context, before []float64) (float64, error) {
	collected, err := c.metric(ctx, collectedMetric)
	if err != nil {
		return 0, err
	}
	live, err := c.metric(ctx, "catena_server_live_bytes")
	if err != nil {
		return 0, err
	}
	least := 1.0
	for i := range collected {
		least = min(least, (collected[i]-before[i])/max(1, live[i]))
	}
	return least, nil
}

// metric returns each server's value.
func (c *catenaCluster) metric(ctx context.Context, name string) (values []float64, _ error) {
	for _, p := range c.processes.Servers {
		value, err := probe.Metric(ctx, p, name)
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}

func (c *catenaCluster) folder() string { return c.dir }
