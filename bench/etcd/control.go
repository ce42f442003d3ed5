package main

import (
	"context"
	"errors"

	"github.com/catenastore/catena/internal/tools/local"
)

// measureBesideControl runs each workload on the large cluster, and straight afterwards on a small one. A machine's
// speed drifts within minutes, so only such pairs show what the size costs.
//
// The cluster that is not being measured is frozen. So its background work neither slows the other, nor gets ahead.
func (s *set) measureBesideControl(ctx context.Context, large, small *catenaCluster) error {
	if err := small.freeze(); err != nil {
		return err
	}
	err := s.measureRows(ctx, catenaName, large, func(r row) error {
		err := errors.Join(large.freeze(), small.thaw())
		if err == nil {
			err = s.measureRow(ctx, controlName, small, s.controlObjects, r)
		}
		return errors.Join(err, small.freeze(), large.thaw())
	})
	return errors.Join(err, small.thaw())
}

// freeze stops the master first, and thaw wakes it last, so that it misses no server.
func (c *catenaCluster) freeze() error {
	return errors.Join(each(c.processes.Masters, (*local.Process).Pause), each(c.processes.Servers, (*local.Process).Pause))
}

func (c *catenaCluster) thaw() error {
	return errors.Join(each(c.processes.Servers, (*local.Process).Resume), each(c.processes.Masters, (*local.Process).Resume))
}

func each(processes []*local.Process, signal func(*local.Process) error) (err error) {
	for _, p := range processes {
		err = errors.Join(err, signal(p))
	}
	return err
}
