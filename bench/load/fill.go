package load

import (
	"context"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Fill writes every key once. Progress, which may be nil, is called for each, from any goroutine.
func Fill(ctx context.Context, store Store, c Config, progress func()) error {
	if err := c.Validate(); err != nil {
		return err
	}
	const mostCallers, bytesInFlight = 512, 16 << 20
	d := newData(c)
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range min(mostCallers, c.Keys, bytesInFlight/max(1, c.ValueSize)) {
		group.Go(func() error {
			value := make([]byte, c.ValueSize)
			for index := int(next.Add(1)) - 1; index < c.Keys; index = int(next.Add(1)) - 1 {
				d.values.Fill(value, index, 0)
				put, cancel := context.WithTimeout(ctx, c.Timeout)
				err := store.Put(put, d.key(index), value)
				cancel()
				if err != nil {
					return fmt.Errorf("load the keys: %w", err)
				}
				if progress != nil {
					progress()
				}
			}
			return nil
		})
	}
	return group.Wait()
}
