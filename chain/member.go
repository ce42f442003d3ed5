package chain

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// noServer stands in for the neighbour that a head or a tail lacks.
const noServer placement.ServerID = 0

// member is the role of every server in a chain: the paper's update propagation.
// Updates come from the predecessor, are synced, and go to the successor. The tail
// commits them, and each member commits them as the tail's ack passes it on the way back.
//
// So no member commits an update before every member has synced it.
type member struct {
	replica *replica
	up      upstream
	down    downstream

	// inSync says that this member holds all that the head holds. It counts only while the
	// chain is settling, when the head numbers nothing and the histories can become equal.
	inSync bool
}

func newMember(r *replica) member {
	return member{replica: r, up: upstream{replica: r}, down: downstream{replica: r}}
}

// findNeighbours begins an epoch. The predecessor may be new, so it is told what we
// hold, and sends the rest: that is how the paper repairs the failure of a middle server.
func (m *member) findNeighbours() {
	r := m.replica
	members := r.chain.Members
	place := slices.Index(members, r.node.Server)
	if place == 0 {
		m.inSync = true
	} else {
		m.up.server, m.up.ackDue = members[place-1], true
	}
	switch {
	case place+1 < len(members):
		m.down.server = members[place+1]
		m.down.requestAck()
	case r.chain.Joiner != noServer:
		m.down.server, m.down.since = r.chain.Joiner, r.node.now
		r.source = newSource(r)
	}
}

func (m *member) receive(message *Message) {
	switch source := m.replica.source; {
	case message.From == m.up.server && message.Kind == kindAppend:
		m.receiveAppend(message)
	case message.From == m.down.server && message.Kind == kindAck:
		m.receiveAck(message)
	case message.From == m.down.server && source != nil:
		source.receive(message)
	}
}

// receiveAppend takes updates from the predecessor. Afterwards our history is still a prefix
// of the predecessor's. The new updates go no further until a sync has made them durable.
func (m *member) receiveAppend(message *Message) {
	// The predecessor commits only what we have synced. If we lack that, our disk has gone back in time.
	if message.Committed > m.replica.history.Received() {
		m.replica.lose(EventLostBehind)
		return
	}
	if complete := m.up.accept(message); complete && message.Flags.has(flagInSync) {
		m.inSync = true
	}
}

// commitAsTail commits what has reached the end of the chain and is synced there.
// This is the moment at which an update takes effect.
func (m *member) commitAsTail() {
	r, h := m.replica, &m.replica.history
	switch {
	case h.durable <= h.Committed || !r.commitsAlone():
	case r.source != nil:
		h.commit(r.source.extendBacklog())
	default:
		h.commit(h.durable)
	}
}

// acknowledge tells the predecessor what we have committed, if that is news or was asked for.
func (m *member) acknowledge() {
	flags := flagInSync.when(m.inSync) | flagAppends.when(!m.replica.node.plain && m.down.appliesAppends())
	m.up.acknowledge(m.replica.history.Committed, flags)
}

// receiveAck takes the successor's position: it holds the updates up to Seq, and the tail has committed
// those up to Committed. Afterwards we have committed them too, and they have left Sent.
func (m *member) receiveAck(message *Message) {
	r := m.replica
	r.node.links.heard(message.From)
	switch {
	case message.Committed > message.Seq: // malformed
		return
	case message.Seq > r.history.Received():
		// A successor gets only what its predecessor has synced, so our disk has gone back in time.
		r.lose(EventLostBehind)
		return
	case message.Seq < m.down.oldestKept():
		// Either the ack is old, or the successor lacks committed updates, which our next message will show it.
		return
	}
	m.down.noteAck(message)
	if r.source != nil {
		r.source.noteAck(message)
	}
	if r.source == nil || r.source.handedOver { // until the handover, a joiner only follows our commits
		r.history.commit(message.Committed)
	}
}

// ready reports whether a member of a settling chain has synced the epoch and all
// that the head holds, and has seen that its successor holds no more.
func (m *member) ready() bool {
	h := &m.replica.history
	return m.inSync && h.synced.Epoch == m.replica.chain.Epoch && h.durable == h.Received() &&
		(m.down.server == noServer || m.down.linked)
}
