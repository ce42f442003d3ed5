package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Heartbeat returns what the master should know now. The shell adds Mark, Stalled, SyncTime, ReadTime and Unreached.
func (n *Node) Heartbeat(now time.Duration) placement.Heartbeat {
	h := placement.Heartbeat{Server: n.Server, Boot: n.Boot, Sent: now, Applied: n.cluster.Version, Full: n.pressure.diskFull}
	if !n.plain {
		h.Protocol = placement.StripedProtocol
	}
	h.Cuts, h.Unreachable = n.links.broken()
	for _, r := range n.active {
		if r.gone {
			continue
		}
		report := placement.Report{Volume: r.chain.Volume, Epoch: r.chain.Epoch}
		if report.Kind = r.progress(); report.Kind != noProgress {
			h.Reports = append(h.Reports, report)
		}
		if r.serving() && r.history.Damaged {
			report.Kind = placement.Damaged
			h.Reports = append(h.Reports, report)
		}
	}
	return h
}

// noProgress is the absence of a report.
const noProgress placement.ReportKind = 0

// progress returns the report that lets the master take the chain's next step. A replica
// that has one is never idle, so each heartbeat repeats it until the map changes.
func (r *replica) progress() placement.ReportKind {
	switch role := r.role(); {
	case role == roleLost:
		return placement.Lost
	case role == roleJoiner && r.joiner.failed, r.source != nil && r.source.failed:
		return placement.CopyFailed
	case role == roleJoiner && r.joiner.caughtUp():
		return placement.CaughtUp
	case r.chain.Settling && r.member.ready():
		return placement.Ready
	}
	return noProgress
}

// Serving lists, in order, the volumes of which this server is a member.
func (n *Node) Serving() []placement.VolumeID {
	var volumes []placement.VolumeID
	for v, r := range n.replicas {
		if r.serving() {
			volumes = append(volumes, v)
		}
	}
	slices.Sort(volumes)
	return volumes
}
