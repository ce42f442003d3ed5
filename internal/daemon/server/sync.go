package server

import (
	"context"
	"fmt"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

const (
	// lazySyncEvery bounds how long writes that nothing waits for, such as commits, stay in memory.
	lazySyncEvery = time.Second
	// unsyncedBytes of writes stop the intake of updates from other servers.
	unsyncedBytes = 16 << 20
)

// runSyncs makes the writes of all volumes durable together. While one batch
// syncs the next one fills, so batches grow with the load.
func (s *core) runSyncs(ctx context.Context) {
	lazy := time.NewTicker(lazySyncEvery)
	defer lazy.Stop()
	for {
		var batch *volume.Batch
		var bytes int
		select {
		case <-ctx.Done():
			return
		case <-s.syncDue:
			batch, bytes = s.seal(false)
		case <-lazy.C:
			batch, bytes = s.seal(true)
		}
		if batch == nil {
			continue
		}
		began := time.Now()
		if err := batch.Sync(); err != nil {
			s.fail(fmt.Errorf("the disk failed: %w", err))
			return
		}
		took := time.Since(began)
		if bytes > 0 {
			s.meter.synced(bytes, took)
		}
		s.step(func(now time.Duration) {
			if s.node.Synced(); bytes > 0 {
				s.syncTimes.Add(took, bytes, now)
			}
		})
	}
}

func (s *core) seal(lazy bool) (batch *volume.Batch, bytes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lazy && s.syncTimes.WantsProbe() {
		s.store.Write(chain.Write{Kind: chain.WriteClear, Volume: placement.MaxVolumes}) // no cluster has this volume
	}
	bytes = s.store.PendingBytes()
	if due := s.node.NeedsSync() || (lazy && bytes > 0); !due {
		return nil, 0
	}
	if s.sealed != nil {
		close(s.sealed)
		s.sealed = nil
	}
	s.node.Seal()
	return s.store.Seal(), bytes
}

// backlog returns a channel to wait on if the disk is behind, or else nil. It needs the mutex.
func (s *core) backlog() <-chan struct{} {
	if s.store.PendingBytes() < unsyncedBytes {
		return nil
	}
	if s.sealed == nil {
		s.sealed = make(chan struct{})
	}
	return s.sealed
}
