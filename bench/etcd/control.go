package main

import (
	"context"
	"errors"
)

// measureBesideControl shows what the size costs. Before the large cluster runs a workload alone,
// it alternates with a small one. Their fills are of different lengths, so those just follow each other.
func (s *set) measureBesideControl(ctx context.Context, large, small *catenaCluster) error {
	if err := small.freeze(); err != nil {
		return err
	}
	err := s.measureRows(ctx, catenaName, large, func(r row) error {
		if err := large.freeze(); err != nil {
			return err
		}
		if r.Kind != fill {
			pair := []*contender{
				{catenaCluster: large, name: pairedName, objects: s.Objects},
				{catenaCluster: small, name: controlName, objects: s.controlObjects},
			}
			return errors.Join(s.alternate(ctx, pair, r), large.thaw())
		}
		err := small.thaw()
		if err == nil {
			err = s.measureRow(ctx, controlName, small, s.controlObjects, r)
		}
		return errors.Join(err, small.freeze(), large.thaw())
	})
	return errors.Join(err, small.thaw())
}
