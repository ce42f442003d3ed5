package chain

import "github.com/catenastore/catena/placement"

// upstream is the receiving end of the link from a predecessor. Members and joiners both have one.
// It takes updates only in order. After a gap, it has the predecessor go back and send the rest again.
type upstream struct {
	replica *replica
	server  placement.ServerID

	// What the last ack said.
	acked Seq
	flags Flags

	ackDue      bool // the next ack goes even if it has no news
	gap         bool // the next ack reports a gap
	gapReported bool // so the rest of a broken run of messages asks for nothing more
}

// accept appends those of a message's updates that continue the history, and
// reports whether the history then reaches as far as the message does.
func (up *upstream) accept(m *Message) (complete bool) {
	r, h := up.replica, &up.replica.history
	asked := len(m.Updates) == 0
	up.ackDue = up.ackDue || asked
	for _, u := range m.Updates {
		if u.Seq == h.Received()+1 && u.intact() && (u.Effect != EffectAppend || !r.node.plain) {
			h.append(u)
			up.gapReported = false
		}
	}
	complete = h.Received() >= m.Seq+Seq(len(m.Updates))
	if !complete && (asked || !up.gapReported) {
		r.observe(EventGap)
		up.gap, up.gapReported = true, true
	}
	return complete
}

// acknowledge sends an ack unless it would say nothing new. Acks are cumulative, so a later one makes up for a lost one.
func (up *upstream) acknowledge(committed Seq, flags Flags) {
	if up.server != noServer && (up.ackDue || up.gap || committed > up.acked || flags != up.flags) {
		r := up.replica
		r.send(up.server, Message{Kind: kindAck, Flags: flags | flagGap.when(up.gap), Committed: committed, Seq: r.history.Received()})
		up.acked, up.flags, up.ackDue, up.gap = committed, flags, false, false
	}
}
