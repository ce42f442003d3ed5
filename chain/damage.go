package chain

import "github.com/catenastore/catena/placement"

// A damaged replica has failed a checksum somewhere. It still serves the objects that it
// can read, and reports the damage until the master has it copied afresh or an audit clears it.

// Audited takes the result of reading a member's replica back from disk. An intact one is no longer
// reported: its damaged objects were overwritten or deleted. A head then looks for parts that no upload needs.
func (n *Node) Audited(v placement.VolumeID, intact bool) {
	r := n.replicas[v]
	switch {
	case r == nil || !r.serving():
		return
	case !intact:
		r.markDamaged()
	case r.history.Damaged:
		r.setDamaged(false)
	}
	r.searchForOrphans()
}

func (r *replica) markDamaged() {
	if !r.history.Damaged {
		r.observe(EventDamaged)
		r.setDamaged(true)
	}
	if r.role() == roleJoiner {
		r.joiner.fail()
	}
}

func (r *replica) setDamaged(damaged bool) {
	standing := r.history.Standing
	standing.Damaged = damaged
	r.history.setStanding(standing)
	r.node.out.Heartbeat = true
	r.touch()
}
