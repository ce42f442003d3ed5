package server

import (
	"context"
	"fmt"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/synctime"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

const (
	// lazySyncEvery bounds how long writes that nothing waits for, such as commits, stay in memory.
	lazySyncEvery = time.Second
	// unsyncedBytes of writes stop the intake of updates from other servers.
	unsyncedBytes = 16 << 20
	// syncStallAfter is how long a sync may take before the disk counts as hung.
	syncStallAfter = time.Second
)

// syncer makes the writes of all volumes durable together. While one batch
// syncs the next one fills, so batches grow with the load.
type syncer struct {
	core  *core
	meter *meter

	// The core's mutex guards these.
	times  synctime.Meter // of recent syncs, which heartbeats report
	sealed chan struct{}  // closed by the next seal; nil unless a peer's lane waits for that
}

// run syncs one batch at a time until ctx ends, or until the disk fails, which is an error.
//
// Each round seals the writes so far under the mutex, syncs them without it, and then
// tells the node. The flush of that last step sends whatever was waiting for the disk.
func (s *syncer) run(ctx context.Context) error {
	lazy := time.NewTicker(lazySyncEvery)
	defer lazy.Stop()
	for {
		var batch *volume.Batch
		var bytes int
		select {
		case <-ctx.Done():
			return nil
		case <-s.core.syncDue:
			s.core.locked(func() { batch, bytes = s.sealIfAwaited() })
		case <-lazy.C:
			s.core.locked(func() { batch, bytes = s.sealIfAny() })
		}
		if batch == nil {
			continue
		}
		began := time.Now()
		if err := batch.Sync(); err != nil {
			return fmt.Errorf("the disk failed: %w", err)
		}
		took := time.Since(began)
		if bytes > 0 {
			s.meter.synced(bytes, took)
		}
		s.core.step(func(now time.Duration) {
			if s.core.node.Synced(); bytes > 0 {
				s.times.Add(took, bytes, now)
			}
		})
	}
}

// sealIfAwaited seals a batch if the node waits for a sync, and otherwise returns nil. It needs the mutex.
func (s *syncer) sealIfAwaited() (batch *volume.Batch, bytes int) {
	if !s.core.node.NeedsSync() {
		return nil, 0
	}
	return s.seal()
}

// sealIfAny also seals writes that nothing waits for. If the disk is due to be
// timed, it first adds a write that changes nothing. It needs the mutex.
func (s *syncer) sealIfAny() (batch *volume.Batch, bytes int) {
	if s.times.WantsProbe() {
		s.core.store.Write(chain.Write{Kind: chain.WriteClear, Volume: placement.MaxVolumes}) // no cluster has this volume
	}
	if s.core.store.PendingBytes() > 0 {
		return s.seal()
	}
	return s.sealIfAwaited()
}

// seal closes the batch in the node and in the store, in one hold of the
// mutex, so that both agree on which writes the coming sync covers.
func (s *syncer) seal() (batch *volume.Batch, bytes int) {
	bytes = s.core.store.PendingBytes()
	if s.sealed != nil {
		close(s.sealed)
		s.sealed = nil
	}
	s.core.node.Seal()
	return s.core.store.Seal(), bytes
}

// backPressure returns nil while the disk keeps up. Otherwise it returns a
// channel that closes once there is room for more writes. It needs the mutex.
func (s *syncer) backPressure() <-chan struct{} {
	if s.core.store.PendingBytes() < unsyncedBytes {
		return nil
	}
	if s.sealed == nil {
		s.sealed = make(chan struct{})
	}
	return s.sealed
}
