package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/catenastore/catena/placement"
)

// A disk that was wiped or rolled back breaks the invariants through no fault of the protocol. So the oracle
// stops trusting its replicas, and follows the map to learn when the cluster has mended each.

// errNoWitness ends a run that has left the fault model. A folder was rolled
// back by so little that the master cannot tell, and then every trusted member
// fell silent. Nobody can tell that from a plain restart, which must be served.
var errNoWitness = errors.New("a rollback with no trusted member to notice it")

// tampering is a wipe or a rollback.
type tampering struct {
	volumes []bool // by VolumeID: no trusted member has vouched for the replica since
	unseen  []bool // by VolumeID: nothing in the map gives the tampering away
	after   int    // an index into the machine's boots: from this one on, its servers have the tampered disk
}

// committing sees each change to the map before it is applied.
func (o *oracle) committing(d placement.Delta) {
	o.checkProtocol(d)
	for _, s := range d.Servers {
		o.checkRemoval(o.raft.cluster.Server(s.ID), s)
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
		if recovering(old) && !recovering(c) {
			o.beginHistory(c)
		}
		if old.Settling && !c.Settling && c.Epoch != old.Epoch {
			o.reached["chain reordered"]++
		}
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

func (o *oracle) checkRemoval(old, s placement.Server) {
	serves := func(c placement.Chain) bool { return c.Has(s.ID) || slices.Contains(c.Former, s.ID) }
	switch {
	case old.Removed && (!s.Removed || s.State == placement.Up):
		o.fail(fmt.Errorf("%v was removed, and is back", s.ID))
	case s.Removed && slices.ContainsFunc(o.raft.cluster.Chains, serves):
		o.fail(fmt.Errorf("%v is removed while a chain needs it", s.ID))
	case s.Removed && !old.Removed:
		o.replaceRemoved(s)
	}
}

// settle sees a chain finish settling. Its members have compared their histories, so one trusted member vouches for the rest.
func (o *oracle) settle(c placement.Chain) {
	switch {
	case o.raft.cluster.Chains[c.Volume].Settled == 0,
		slices.ContainsFunc(c.Members, func(id placement.ServerID) bool { return o.trusted(id, c.Volume) }):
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

// mayTamper reports whether every volume would keep a trusted serving member without id.
func (o *oracle) mayTamper(id placement.ServerID) bool {
	return !slices.ContainsFunc(o.raft.cluster.Chains, func(c placement.Chain) bool {
		return !slices.ContainsFunc(c.Members, func(other placement.ServerID) bool { return other != id && o.trusted(other, c.Volume) })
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
