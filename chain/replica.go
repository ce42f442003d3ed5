package chain

import "github.com/catenastore/catena/placement"

// replica is this server's part in one chain. It passes each input to the role that it is for.
//
// Input only records what has happened, and touches the replica. The next Flush
// then calls advance, which does all that has become possible.
type replica struct {
	node  *Node
	chain placement.Chain

	// These last from one epoch to the next.
	history history
	view    view
	meter   commitMeter
	quota   ledgerQuota
	head    head // takes updates only while isHead, but answers for earlier ones in any epoch
	queries queryQueue

	roles

	// A restarted server may have a folder that was rolled back. It answers no query
	// alone until its chain has settled, which compares the members' histories.
	trusted bool

	touched, active bool // whether it is on the node's list of that name
	gone            bool // the map has taken this server out of the chain
}

// roles are the parts of a replica that each epoch starts afresh. A member may be the
// head, the tail, both or neither. A joiner is no member, and has no other role.
type roles struct {
	member  member
	expirer *expirer      // at the head, once anything can expire
	orphans *orphanSearch // at the head, for a while after each audit
	source  *source       // at the tail, while the chain has a joiner
	joiner  *joiner

	reported placement.ReportKind // the progress that the master was last hurried to hear
}

// role is the main thing that a replica is to its chain.
type role uint8

const (
	roleMember role = iota // it holds the volume, and serves
	roleJoiner             // it is being sent the volume, and serves nothing
	roleLost               // the map lists it as a member, but its history cannot be the chain's
)

func newReplica(n *Node, v placement.VolumeID) *replica {
	r := &replica{node: n}
	r.history = history{replica: r, State: n.store.State(v), lastArrival: n.now}
	r.meter = commitMeter{replica: r, waitingSince: n.now}
	r.view.replica, r.quota.replica, r.head.replica, r.queries.replica = r, r, r, r
	r.roles = roles{member: newMember(r)}
	r.quota.recount()
	return r
}

func (r *replica) role() role {
	switch {
	case r.joiner != nil:
		return roleJoiner
	case r.history.Phase != PhaseWhole:
		return roleLost
	}
	return roleMember
}

func (r *replica) serving() bool { return r.role() == roleMember }
func (r *replica) isHead() bool  { return r.chain.Head() == r.node.Server }

// tooShort reports whether the chain has fewer members than an update must reach.
func (r *replica) tooShort() bool { return len(r.chain.Members) < r.node.cluster.Settings.MinReplicas }

// handedOver reports whether this is a tail that has passed the right to commit to its joiner.
func (r *replica) handedOver() bool { return r.source != nil && r.source.handedOver }

// commitsAlone reports whether this replica decides what is committed.
func (r *replica) commitsAlone() bool {
	return r.chain.Tail() == r.node.Server && !r.chain.Settling && !r.handedOver()
}

// receive takes a message of the replica's own epoch.
func (r *replica) receive(m *Message) {
	switch {
	case m.Kind == kindProbe:
		r.queries.receiveProbe(m)
	case m.Kind == kindConfirm:
		r.queries.receiveConfirm(m)
	case m.From == noServer:
	case r.role() == roleJoiner:
		r.joiner.receive(m)
	default:
		r.member.receive(m)
	}
}

// advance does all that the replica's state now allows.
func (r *replica) advance() {
	switch r.role() {
	case roleMember:
		r.advanceMember()
	case roleJoiner:
		r.joiner.advance()
	case roleLost:
	}
	if r.serving() && r.trusted && len(r.history.Sent) == 0 {
		r.node.clean.Add(r.chain.Volume)
	}
	if kind := r.progress(); kind != r.reported {
		r.reported = kind
		r.node.out.Heartbeat = true
	}
}

// advanceMember commits first, since all the later steps tell someone of what is committed.
func (r *replica) advanceMember() {
	if r.expirer == nil && r.history.clockRuns() && r.isHead() {
		r.expirer = r.node.expiry.add(r)
	}
	r.member.commitAsTail()
	r.member.down.forward()
	if r.source != nil {
		r.source.serveFetch()
	}
	r.queries.advance()
	r.member.acknowledge()
	r.head.answerCommitted()
}

func (r *replica) tick() {
	switch r.role() {
	case roleMember:
		r.head.tick()
		r.meter.tick()
		r.member.down.tick()
		r.queries.tick()
		if r.source != nil {
			r.source.tick()
		}
		if r.orphans != nil {
			r.orphans.tick()
		}
	case roleJoiner:
		r.meter.tick()
		r.joiner.tick()
	case roleLost:
	}
}

// idle reports whether the replica has nothing to wait for and nothing to report.
func (r *replica) idle() bool {
	return r.serving() && !r.chain.Settling && !r.history.Damaged &&
		r.source == nil && r.orphans == nil && r.head.idle() && r.queries.idle() && r.member.down.idle()
}

// touch has the next Flush advance the replica, and the next Tick visit it.
func (r *replica) touch() {
	n := r.node
	if !r.touched {
		r.touched = true
		n.clean.Remove(r.chain.Volume) // until advance has had a look
		n.touched = append(n.touched, r)
	}
	if !r.active {
		r.active = true
		n.active = append(n.active, r)
	}
}

func (r *replica) send(to placement.ServerID, m Message) {
	m.Volume, m.Epoch = r.chain.Volume, r.chain.Epoch
	r.node.send(to, m)
}

func (r *replica) observe(e Event) { r.node.observe(r.chain.Volume, e) }
