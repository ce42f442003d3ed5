package sim

import (
	"fmt"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

// oracle sees every disk and the true map, and checks the invariants.
type oracle struct {
	*world
	volumes   []*reference         // by VolumeID
	changed   []placement.VolumeID // written since the last checkWritten
	tampered  map[placement.ServerID]*tampering
	protocols map[uint64]placement.Protocol // of every server that has run, by its boot
}

func newOracle(w *world) oracle {
	o := oracle{world: w, volumes: make([]*reference, w.settings.Volumes), tampered: map[placement.ServerID]*tampering{}, protocols: map[uint64]placement.Protocol{}}
	for v := range o.volumes {
		o.volumes[v] = newReference(&virtual.Replica{})
	}
	return o
}

// trusted reports whether the invariants bind a replica. They do not after its disk was wiped or rolled back, until it is vouched for.
func (o *oracle) trusted(id placement.ServerID, v placement.VolumeID) bool {
	t := o.tampered[id]
	return t == nil || !t.volumes[v]
}

// written sees each write to each disk, with the updates that it commits. The first server to commit an
// update extends the reference with it, and every other server must commit the same one.
func (o *oracle) written(s *server, w chain.Write, committed []*chain.Update) {
	if !slices.Contains(o.changed, w.Volume) {
		o.changed = append(o.changed, w.Volume)
	}
	t := o.volumes[w.Volume]
	if w.Kind == chain.WriteAppend {
		t.numbered = max(t.numbered, w.Update.Seq)
	}
	if o.givenUp(s, w.Volume) {
		return
	}
	for _, u := range committed {
		switch known := t.committed(); {
		case u.Seq == known+1:
			o.firstCommit(w.Volume, u)
		case u.Seq > known || u.Seq <= t.base || !same(t.updates[u.Seq-t.base-1], u):
			o.fail(fmt.Errorf("one history: %v commits another update %d of volume %d than the others", s, u.Seq, w.Volume))
		}
	}
}

func (o *oracle) firstCommit(v placement.VolumeID, u *chain.Update) {
	t, c := o.volumes[v], o.raft.cluster.Chains[v]
	if t.Commit(u); u.Effect == chain.EffectAppend && t.Objects[u.ID].Damaged {
		o.fail(fmt.Errorf("appends: update %d of volume %d does not extend the object before it", u.Seq, v))
	}
	t.updates, t.digests = append(t.updates, u), append(t.digests, t.Digest)
	stamp := chain.Stamp{Client: u.Stamp.Client, Number: u.Stamp.Number}
	if t.stamps[stamp] && stamp.Number != 0 {
		o.fail(fmt.Errorf("exactly once: update %d of volume %d repeats an earlier one", u.Seq, v))
	}
	t.stamps[stamp] = true
	o.checkDurable(c)
	o.checkLargeObjects(v, u)
}

// checkDurable checks that every member and former member has synced all that is committed.
func (o *oracle) checkDurable(c placement.Chain) {
	committed := o.volumes[c.Volume].committed()
	for _, id := range slices.Concat(c.Members, c.Former) {
		if !o.trusted(id, c.Volume) || committed == 0 || recovering(c) {
			continue
		}
		if state := o.byID[id].disk.synced.State(c.Volume); state.Received() < committed || state.Phase != chain.PhaseWhole {
			o.fail(fmt.Errorf("durability: update %d of volume %d is committed, but not synced on %v", committed, c.Volume, id))
		}
	}
}

// checkWritten checks the paper's two invariants on the volumes that have just changed. Update Propagation: a member's
// history is a prefix of its predecessor's. Inprocess Requests: what a member holds beyond the committed history is in its Sent.
func (o *oracle) checkWritten() {
	for _, v := range o.changed {
		var before *chain.State
		for _, id := range o.raft.cluster.Chains[v].Members {
			if !o.trusted(id, v) || recovering(o.raft.cluster.Chains[v]) {
				continue
			}
			disk := o.byID[id].disk
			state := disk.State(v)
			if before != nil && !isPrefix(state, before) {
				o.fail(fmt.Errorf("update propagation: the history of volume %d on %v is no prefix of its predecessor's", v, id))
			}
			if !o.volumes[v].explains(state, disk.Digest(v)) {
				o.fail(fmt.Errorf("in-process requests: volume %d on %v is not the committed history merged with its Sent", v, id))
			}
			before = state
		}
	}
	o.changed = o.changed[:0]
}

// isPrefix compares only the uncommitted updates. The committed ones are checked against the reference.
func isPrefix(successor, predecessor *chain.State) bool {
	return successor.Received() <= predecessor.Received() && !slices.ContainsFunc(successor.Sent, func(u *chain.Update) bool {
		return u.Seq > predecessor.Committed && !same(predecessor.Sent[u.Seq-predecessor.Committed-1], u)
	})
}

// judgeRead checks that a get sees no older state than was committed when it
// arrived. That finds a stale read even if no client had seen the newer state.
func (o *oracle) judgeRead(s *server, id string, answer answerer) answerer {
	v := placement.VolumeOf(id, o.settings.Volumes)
	t := o.volumes[v]
	arrival, current := len(t.updates), t.Objects[id].Version
	return func(r chain.Reply, era placement.Era) {
		status, version := r.Result.Status, r.Result.Version
		if t == o.volumes[v] && !o.givenUp(s, v) && (status == chain.StatusOK || status == chain.StatusNotFound) && version != current &&
			!slices.ContainsFunc(t.updates[arrival:], func(u *chain.Update) bool {
				return u.ID == id && (u.Seq == version || (version == 0 && u.Effect == chain.EffectDelete))
			}) {
			o.fail(fmt.Errorf("stale read: %v answers with version %d of %q, but %d was committed", s, version, id, current))
		}
		answer(r, era)
	}
}
