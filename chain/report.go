package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// Heartbeat returns what the master should know now. The shell adds Mark, Stalled, SyncTime and Unreached.
func (n *Node) Heartbeat(now time.Duration) placement.Heartbeat {
	h := placement.Heartbeat{Server: n.Server, Boot: n.Boot, Sent: now, Applied: n.cluster.Version, Full: n.pressures.full}
	h.Cuts, h.Unreachable = n.brokenLinks()
	for _, r := range n.active {
		if r.gone {
			continue
		}
		report := placement.Report{Volume: r.chain.Volume, Epoch: r.chain.Epoch}
		if report.Kind = r.progress(); report.Kind != 0 {
			h.Reports = append(h.Reports, report)
		}
		if r.serving() && r.state.Damaged {
			report.Kind = placement.Damaged
			h.Reports = append(h.Reports, report)
		}
	}
	return h
}

// progress is the report, if any, that lets the master take the chain's next step.
func (r *replica) progress() placement.ReportKind {
	switch {
	case r.lost():
		return placement.Lost
	case r.copy != nil && r.copy.failed, r.source != nil && r.source.failed:
		return placement.CopyFailed
	case r.copy != nil && r.caughtUp():
		return placement.CaughtUp
	case r.chain.Settling && r.ready():
		return placement.Ready
	}
	return 0
}

// ready reports whether a settling member has synced the epoch and all that the
// head holds, and has seen that its successor holds no more.
func (r *replica) ready() bool {
	return r.level && r.synced.Epoch == r.chain.Epoch && r.durable == r.state.Received() &&
		(r.down.server == 0 || r.down.linked)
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

// Audited takes the result of reading a member's replica back from disk. An
// intact one is no longer reported: its damaged objects were overwritten or deleted.
func (n *Node) Audited(v placement.VolumeID, intact bool) {
	switch r := n.replicas[v]; {
	case r == nil || !r.serving():
	case !intact:
		r.markDamaged()
	case r.state.Damaged:
		r.setDamaged(false)
	}
}

func (r *replica) markDamaged() {
	if !r.state.Damaged {
		r.observe(EventDamaged)
		r.setDamaged(true)
	}
	if r.copy != nil {
		r.failCopy()
	}
}

func (r *replica) setDamaged(damaged bool) {
	standing := r.state.Standing
	standing.Damaged = damaged
	r.write(Write{Kind: WriteStanding, Standing: standing})
	r.node.out.Heartbeat = true
	r.touch()
}
