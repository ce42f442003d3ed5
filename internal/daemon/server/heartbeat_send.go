package server

import (
	"context"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/placement"
)

const (
	heartbeatEvery = 100 * time.Millisecond
	// heartbeatGap is how long news waits, so that more of it can share the heartbeat.
	heartbeatGap = 5 * time.Millisecond
	// repeatLimit is how long a server that cannot get the core's mutex still counts as busy, and not as stuck.
	repeatLimit = 450 * time.Millisecond
)

// sendHeartbeats sends one every heartbeatEvery, and sooner when due is raised,
// until the stream ends. Only the first names the protocol and the cluster.
func (h *heartbeater) sendHeartbeats(ctx context.Context, stream peerpb.Control_PulseClient, due wait.Signal) {
	ticker := time.NewTicker(heartbeatEvery)
	defer ticker.Stop()
	heartbeat := h.heartbeat()
	heartbeat.Protocol, heartbeat.Cluster = peerpb.Protocol, h.core.store.Identity().Cluster
	for ; stream.Send(heartbeat) == nil; heartbeat = h.nextHeartbeat(stream, heartbeat) {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-due:
			wait.Sleep(ctx, heartbeatGap)
		}
	}
}

// nextHeartbeat repeats the last one while it waits for the mutex, so that a busy
// server is not taken for a dead one. A server that is stuck still falls silent.
func (h *heartbeater) nextHeartbeat(stream peerpb.Control_PulseClient, last *peerpb.Heartbeat) *peerpb.Heartbeat {
	var sending sync.Mutex
	var timer *time.Timer
	done, began := false, h.core.now()
	sending.Lock()
	timer = time.AfterFunc(heartbeatEvery, func() {
		sending.Lock()
		defer sending.Unlock()
		if now := h.core.now(); !done && now-began < repeatLimit {
			last.SentNanos, last.Stalled = int64(now), h.core.diskStalled()
			_ = stream.Send(last) // the next Send fails too
			timer.Reset(heartbeatEvery)
		}
	})
	sending.Unlock()
	next := h.heartbeat()
	sending.Lock()
	defer sending.Unlock()
	timer.Stop()
	done, next.SentNanos = true, max(next.SentNanos, last.SentNanos)
	return next
}

// heartbeat describes the server as it is at this moment.
func (h *heartbeater) heartbeat() *peerpb.Heartbeat {
	var state placement.Heartbeat
	h.core.step(func(now time.Duration) {
		state = h.core.node.Heartbeat(now)
		state.SyncTime, state.ReadTime = h.syncer.times.Recent(now), h.probe.times.Recent(now)
	})
	p := &peerpb.Heartbeat{
		Server: uint32(state.Server), Boot: state.Boot, SentNanos: int64(state.Sent), Applied: uint64(state.Applied),
		Mark: h.core.store.Mark(), Stalled: h.core.diskStalled(), Full: state.Full, Requests: h.core.requests.Load(),
		SyncNanos: int64(state.SyncTime), Unreached: h.address.suspect(), CertificateExpiry: max(h.identity.Expiry().Unix(), 0),
		NewestProtocol: uint32(state.Protocol), ReadNanos: int64(state.ReadTime),
	}
	for _, id := range state.Unreachable {
		p.Unreachable = append(p.Unreachable, uint32(id))
	}
	for _, id := range state.Cuts {
		p.Cuts = append(p.Cuts, uint32(id))
	}
	for _, r := range state.Reports {
		p.Reports = append(p.Reports, &peerpb.Report{Volume: uint32(r.Volume), Epoch: uint64(r.Epoch), Kind: uint32(r.Kind)})
	}
	return p
}
