package main

import (
	"context"
	"errors"
)

// measureBesideBaseline adds a round in which a fresh cluster of each build runs every workload.
func (s *set) measureBesideBaseline(ctx context.Context, ours, theirs system) error {
	return ours.with(ctx, func(a cluster) error {
		return theirs.with(ctx, func(b cluster) (err error) {
			pair := []*contender{
				{catenaCluster: a.(*catenaCluster), name: pairedName, objects: s.Objects},
				{catenaCluster: b.(*catenaCluster), name: baselineName, objects: s.Objects},
			}
			err = errors.Join(pair[0].freeze(), pair[1].freeze())
			for _, r := range s.Rows {
				if err == nil {
					err = s.alternate(ctx, pair, r)
				}
			}
			return errors.Join(err, pair[0].thaw(), pair[1].thaw())
		})
	})
}
