package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/placement"
)

// healLimit covers several of the master's longest backoffs.
const healLimit = 5 * time.Minute

// heal lets every fault end. Then each chain must return to its full length, with all its replicas equal.
func (w *world) heal(load *workload) {
	w.log(func() string { return "no more faults" })
	w.healing = true
	w.run(time.Second, nil)
	load.stopped = true
	w.run(longestFault-time.Second, nil)
	w.run(max(w.roomAt+longestDelay+time.Second-w.Now(), 0), nil) // a notice of a full disk may still be on its way, and must lapse
	c := w.newClient()
	for _, id := range load.ids {
		load.await(c, history.Op{Kind: history.Get, ID: id}) // shows up a lost write
	}
	// If every member of a volume has some damage, no copy can mend it, so the damaged objects are deleted.
	// This is repeated, because damage on a server that is away comes to light only once it is a member again.
	mend := func() {
		for _, id := range load.ids {
			if w.beyondRepair(id) {
				load.await(c, history.Op{Kind: history.Delete, ID: id})
			}
		}
	}
	w.awaitHealth("liveness", mend)
	for _, id := range load.ids {
		if op := load.await(c, history.Op{Kind: history.Append, ID: id, Value: "."}); op.Outcome != history.OK && op.Outcome != history.TooLarge {
			w.fail(fmt.Errorf("liveness: on a healthy cluster, %v", op))
		}
	}
	w.awaitExpiry()
	if !w.run(healLimit, w.replicasEqual) {
		w.fail(errors.New("liveness: the replicas never became equal"))
	}
	w.checkBalance()
}

// beyondRepair reports whether an object, or something that it needs, is damaged on some member, and every member has some damage.
func (w *world) beyondRepair(id string) bool {
	v := placement.VolumeOf(id, w.settings.Volumes)
	places := append(w.oracle.needs(v, w.oracle.volumes[v].Objects[id].Header), place{v, id})
	return slices.ContainsFunc(places, func(p place) bool {
		members := w.raft.cluster.Chains[p.volume].Members
		return slices.ContainsFunc(members, func(m placement.ServerID) bool { return w.byID[m].disk.Replica(p.volume).Objects[p.key].Damaged }) &&
			!slices.ContainsFunc(members, func(m placement.ServerID) bool { return w.byID[m].disk.Undamaged(p.volume) })
	})
}

// awaitHealth waits until the master sees nothing wrong, and there is no damage left for it to find.
func (w *world) awaitHealth(what string, meanwhile func()) {
	for end := w.Now() + healLimit; w.failure == nil && (!w.raft.healthy() || !w.everyMember(scrubbed)); w.run(100*time.Millisecond, nil) {
		if w.Now() > end {
			w.fail(fmt.Errorf("%s: the cluster is not healthy: %s", what, describeDelta(w.raft.cluster.Snapshot())))
		}
		meanwhile()
	}
}

// scrubbed reports whether a replica is undamaged, and its server knows it. Until the next scrub, a mended replica counts as damaged.
func scrubbed(d *disk, c placement.Chain) bool {
	return d.Undamaged(c.Volume) && !d.State(c.Volume).Damaged
}

// replicasEqual reports whether every chain is full-length, and each member holds exactly the committed history.
func (w *world) replicasEqual() bool {
	return w.everyMember(func(d *disk, c placement.Chain) bool {
		r, reference := d.Replica(c.Volume), w.oracle.volumes[c.Volume]
		return len(c.Members) == w.raft.cluster.Settings.Replicas && len(r.State.Sent) == 0 &&
			r.State.Committed == reference.committed() && r.Digest == reference.Digest && scrubbed(d, c)
	})
}

// everyMember reports whether each chain has members, and all their disks pass the test.
func (w *world) everyMember(test func(*disk, placement.Chain) bool) bool {
	for _, c := range w.raft.cluster.Chains {
		if len(c.Members) == 0 || slices.ContainsFunc(c.Members, func(id placement.ServerID) bool { return !test(w.byID[id].disk, c) }) {
			return false
		}
	}
	return true
}
