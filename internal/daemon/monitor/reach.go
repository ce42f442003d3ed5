package monitor

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"github.com/catenastore/catena/internal/client/admin"
)

// Reach returns a function that connects on its first call, or on the first that
// finds a leader, and keeps the connection until ctx ends.
func Reach(ctx context.Context, config admin.Config) func() (Cluster, error) {
	var (
		dialing singleflight.Group
		kept    atomic.Pointer[admin.Client]
	)
	dial := func() (any, error) {
		if kept.Load() != nil {
			return nil, nil
		}
		limited, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		c, err := admin.Dial(limited, config)
		if err == nil {
			kept.Store(c)
			context.AfterFunc(ctx, c.Close)
		}
		return nil, err
	}
	return func() (Cluster, error) {
		if _, err, _ := dialing.Do("", dial); err != nil {
			return nil, err
		}
		return kept.Load(), nil
	}
}
