package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// errNoWitness ends a run that has left the fault model. A folder was rolled
// back by so little that the master cannot tell, and then every intact member
// fell silent. Nobody can tell that from a plain restart, which must be served.
var errNoWitness = errors.New("a rollback with no intact member to notice it")

// oracle sees every disk and the true map, and checks the invariants.
type oracle struct {
	*world
	volumes  []truth
	changed  []placement.VolumeID
	tampered map[placement.ServerID]*tampering
}

// truth is the one history that a volume has committed.
type truth struct {
	replica
	updates []*chain.Update
	digests []chain.Digest // by Seq, from zero
	stamps  map[chain.Stamp]bool
}

// tampering is a wipe or a rollback.
type tampering struct {
	volumes []bool // those for which no intact member has vouched since
	unseen  []bool // those for which the map holds no proof of it
	after   int    // the machine's servers from this one on have the tampered disk
}

func newOracle(w *world) oracle {
	o := oracle{world: w, volumes: make([]truth, w.settings.Volumes), tampered: map[placement.ServerID]*tampering{}}
	for v := range o.volumes {
		o.volumes[v] = truth{replica: replica{objects: map[string]record{}}, digests: []chain.Digest{{}}, stamps: map[chain.Stamp]bool{}}
	}
	return o
}

func (o *oracle) intact(id placement.ServerID, v placement.VolumeID) bool {
	t := o.tampered[id]
	return t == nil || !t.volumes[v]
}

// written sees each write to each disk.
func (o *oracle) written(s *server, w chain.Write, committed []*chain.Update) {
	if !slices.Contains(o.changed, w.Volume) {
		o.changed = append(o.changed, w.Volume)
	}
	t := &o.volumes[w.Volume]
	for _, u := range committed {
		switch known := chain.Seq(len(t.updates)); {
		case u.Seq == known+1:
			o.firstCommit(w.Volume, u)
		case u.Seq > known || t.updates[u.Seq-1] != u:
			o.fail(fmt.Errorf("one history: %v commits another update %d of volume %d than the others", s, u.Seq, w.Volume))
		}
	}
}

func (o *oracle) firstCommit(v placement.VolumeID, u *chain.Update) {
	t, c := &o.volumes[v], o.raft.cluster.Chains[v]
	t.take(u)
	t.updates, t.digests = append(t.updates, u), append(t.digests, t.digest)
	stamp := chain.Stamp{Client: u.Stamp.Client, Number: u.Stamp.Number}
	if t.stamps[stamp] {
		o.fail(fmt.Errorf("exactly once: update %d of volume %d repeats an earlier one", u.Seq, v))
	}
	t.stamps[stamp] = true
	o.checkDurable(c)
}

// checkDurable checks that the whole serving set has synced all that is committed.
func (o *oracle) checkDurable(c placement.Chain) {
	committed := chain.Seq(len(o.volumes[c.Volume].updates))
	for _, id := range slices.Concat(c.Members, c.Former) {
		if !o.intact(id, c.Volume) || committed == 0 {
			continue
		}
		if state := o.byID[id].disk.synced.State(c.Volume); state.Received() < committed || state.Phase != chain.PhaseWhole {
			o.fail(fmt.Errorf("durability: update %d of volume %d is committed, but not synced on %v", committed, c.Volume, id))
		}
	}
}

// checkWritten checks the paper's two invariants on the volumes that have just changed.
func (o *oracle) checkWritten() {
	for _, v := range o.changed {
		var before *chain.State
		for _, id := range o.raft.cluster.Chains[v].Members {
			if !o.intact(id, v) {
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

// isPrefix compares the uncommitted parts. The committed ones are both checked against the truth.
func isPrefix(successor, predecessor *chain.State) bool {
	return successor.Received() <= predecessor.Received() && !slices.ContainsFunc(successor.Sent, func(u *chain.Update) bool {
		return u.Seq > predecessor.Committed && predecessor.Sent[u.Seq-predecessor.Committed-1] != u
	})
}

func (t *truth) explains(state *chain.State, digest chain.Digest) bool {
	known := chain.Seq(len(t.updates))
	return state.Committed <= known && known <= state.Received() && digest == t.digests[state.Committed] &&
		slices.Equal(state.Sent[:known-state.Committed], t.updates[state.Committed:])
}

// committing sees each change to the map before it is applied.
func (o *oracle) committing(d placement.Delta) {
	for _, s := range d.Servers {
		if int(s.ID) == len(o.byID) {
			i := slices.IndexFunc(o.machines, func(m *machine) bool { return m.address() == s.Address })
			o.byID = append(o.byID, o.machines[i])
			if o.machines[i].disk.token != s.Token { // wiped since it asked
				o.noteTampering(s.ID, nil)
			}
		}
	}
	for _, c := range d.Chains {
		old := o.raft.cluster.Chains[c.Volume]
		switch {
		case old.Joiner != 0 && c.Has(old.Joiner):
			o.vouch(old.Joiner, c.Volume)
		case old.Settling && !c.Settling:
			o.settle(c)
		case slices.ContainsFunc(old.Former, c.Has):
			o.reached["former member reinstated"]++
		}
		o.checkDurable(c)
	}
}

func (o *oracle) settle(c placement.Chain) {
	switch {
	case len(o.volumes[c.Volume].updates) == 0 && c.Settled == c.Epoch && o.raft.cluster.Chains[c.Volume].Settled == 0,
		slices.ContainsFunc(c.Members, func(id placement.ServerID) bool { return o.intact(id, c.Volume) }):
		for _, id := range c.Members {
			o.vouch(id, c.Volume)
		}
	case slices.ContainsFunc(c.Members, func(id placement.ServerID) bool { return !o.tampered[id].unseen[c.Volume] }):
		o.fail(fmt.Errorf("volume %d settled on an old copy that could have been found out", c.Volume))
	default:
		o.fail(errNoWitness)
	}
}

// vouch trusts a replica again, unless the master acted on a report from before the tampering.
func (o *oracle) vouch(id placement.ServerID, v placement.VolumeID) {
	t, m := o.tampered[id], o.byID[id]
	if t != nil && slices.Index(m.boots, o.raft.cluster.Server(id).Boot) >= t.after && m.disk.token == o.raft.cluster.Server(id).Token {
		t.volumes[v] = false
	}
}

// mayTamper reports whether every volume would keep an intact serving member without id.
func (o *oracle) mayTamper(id placement.ServerID) bool {
	return !slices.ContainsFunc(o.raft.cluster.Chains, func(c placement.Chain) bool {
		return !slices.ContainsFunc(c.Members, func(other placement.ServerID) bool { return other != id && o.intact(other, c.Volume) })
	})
}

// noteTampering takes the backup that replaced id's disk, or nil for a wipe.
func (o *oracle) noteTampering(id placement.ServerID, backup *disk) {
	t := &tampering{after: len(o.byID[id].boots)}
	for _, c := range o.raft.cluster.Chains {
		t.volumes = append(t.volumes, true)
		t.unseen = append(t.unseen, backup != nil && backup.mark >= o.raft.cluster.Server(id).Mark &&
			backup.State(c.Volume).Epoch >= c.Settled)
	}
	o.tampered[id] = t
}
