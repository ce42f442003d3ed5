package chain

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// upstream is what a replica knows of the link from its predecessor.
type upstream struct {
	server  placement.ServerID
	acked   Seq
	flags   Flags // of the last ack
	due     bool  // the predecessor asked for an ack
	gap     bool  // the next ack reports a gap
	gapTold bool  // so the rest of a broken run of messages asks for nothing more
}

// downstream is what a replica knows of the link to its successor.
type downstream struct {
	server    placement.ServerID
	linked    bool // the successor has said what it holds
	forwarded Seq
	received  Seq // the most that it has said it holds
	lost      int // gaps that it has reported since then
	acked     Seq
	announced Flags // sent at least once
	echoed    Flags
	since     time.Duration // the last sign of progress, or the last prompt

	// The appends that went as puts, and that the successor has yet to confirm.
	expanded      Seq // the last
	expandedBytes int
}

// forward sends the successor what it lacks. Only synced updates leave, or a
// member that lost power could come back holding less than its successor.
func (r *replica) forward() {
	d := &r.down
	if !d.linked {
		return
	}
	if !r.awaitsSuccessor() {
		d.since = r.node.now
	}
	for limit := r.forwardable(); d.forwarded < limit; {
		updates := r.updatesAfter(d.forwarded, limit)
		if !d.echoed.has(flagAppends) {
			if updates = r.withoutAppends(updates); len(updates) == 0 {
				break
			}
		}
		before := d.forwarded
		d.forwarded += Seq(len(updates))
		r.sendAppend(before, updates)
		if d.expandedBytes >= r.node.limits.ChunkBytes {
			r.prompt()
		}
	}
	if r.announcement()&^d.announced != 0 {
		r.prompt()
	}
}

func (r *replica) forwardable() Seq {
	if r.source != nil && !r.source.handedOver {
		return r.state.Committed
	}
	return r.durable
}

// updatesAfter returns one message's worth of the updates in (after, limit].
func (r *replica) updatesAfter(after, limit Seq) []*Update {
	updates := r.state.Sent
	if after < r.state.Committed {
		updates = r.source.backlog
	}
	updates = updates[after+1-updates[0].Seq:]
	count, bytes := 0, 0
	for count < len(updates) && updates[count].Seq <= limit && bytes < r.node.limits.ChunkBytes {
		bytes += updates[count].Bytes()
		count++
	}
	return updates[:count:count]
}

// announcement is what the successor must be told besides the updates.
func (r *replica) announcement() Flags {
	level := r.chain.Settling && r.level && r.down.linked && r.down.forwarded == r.state.Received()
	return flagLevel.when(level) | flagHandedOver.when(r.handedOver())
}

func (r *replica) sendAppend(before Seq, updates []*Update) {
	flags := r.announcement()
	r.down.announced |= flags
	r.send(r.down.server, Message{Kind: kindAppend, Flags: flags, Committed: r.state.Committed, Seq: before, Updates: updates})
}

// prompt asks the successor for its position, which also shows up a lost update or ack.
func (r *replica) prompt() {
	r.down.since = r.node.now
	r.sendAppend(r.down.forwarded, nil)
}

func (r *replica) awaitsSuccessor() bool {
	d := &r.down
	return d.server != 0 && (!d.linked || d.acked < d.forwarded || r.announcement()&^d.echoed != 0 || r.awaitsChunk())
}

// owesSuccessor reports whether forward had to stop short.
func (r *replica) owesSuccessor() bool { return r.down.linked && r.down.forwarded < r.forwardable() }

func (r *replica) tickDownstream() {
	if r.awaitsSuccessor() && r.overdue(r.down.since, 1) {
		r.prompt()
		r.node.doubtDelivery(r.down.server, max(r.down.lost, r.lostChunks()))
	}
}

func (r *replica) receiveAppend(m *Message) {
	switch {
	case r.copy != nil && !r.copy.following():
		return
	case r.copy == nil && m.Committed > r.state.Received():
		r.lose(EventLostBehind)
		return
	}
	asked := len(m.Updates) == 0
	r.up.due = r.up.due || asked
	for _, u := range m.Updates {
		if u.Seq == r.state.Received()+1 && u.intact() && (u.Effect != EffectAppend || !r.node.plain) {
			r.append(u)
			r.up.gapTold = false
		}
	}
	if r.state.Received() < m.Seq+Seq(len(m.Updates)) {
		if asked || !r.up.gapTold {
			r.observe(EventGap)
			r.up.gap, r.up.gapTold = true, true
		}
	} else if m.Flags.has(flagLevel) {
		r.level = true
	}
	if r.copy != nil {
		r.follow(m)
	}
}

// commitAsTail commits what has reached the end of the chain and is synced there.
func (r *replica) commitAsTail() {
	switch {
	case r.durable <= r.state.Committed:
	case r.copy != nil:
		if r.copy.following() {
			r.commit(r.durable)
		}
	case !r.commitsAlone():
	case r.source == nil:
		r.commit(r.durable)
	default:
		r.commit(r.extendBacklog())
	}
}

func (r *replica) acknowledge() {
	up := &r.up
	if up.server == 0 || (r.copy != nil && !r.copy.following()) {
		return
	}
	committed, flags := r.state.Committed, flagLevel.when(r.level)
	if r.copy != nil {
		committed = min(committed, r.durable)
		flags = flagCopied.when(r.copied()) | flagHandedOver.when(r.copy.handedOver)
	}
	flags |= flagAppends.when(!r.node.plain && r.appendsBelow())
	if up.due || up.gap || committed > up.acked || flags != up.flags {
		r.send(up.server, Message{Kind: kindAck, Flags: flags | flagGap.when(up.gap), Committed: committed, Seq: r.state.Received()})
		up.acked, up.flags, up.due, up.gap = committed, flags, false, false
	}
}

func (r *replica) receiveAck(m *Message) {
	d := &r.down
	r.node.heard(m.From)
	switch {
	case m.Committed > m.Seq:
		return
	case m.Seq > r.state.Received():
		r.lose(EventLostBehind)
		return
	case m.Seq < r.oldestKept(): // an old ack, or a successor that the next prompt will show to be lost
		return
	}
	r.noteDelivery(m)
	if !d.linked || m.Flags.has(flagGap) {
		if m.Seq < r.forwardable() {
			r.observe(EventResent)
		}
		d.linked, d.forwarded = true, m.Seq
	}
	d.forwarded = max(d.forwarded, m.Seq)
	if m.Seq >= min(d.expanded, d.forwarded) {
		d.expandedBytes = 0
	}
	d.echoed |= m.Flags
	if m.Committed > d.acked {
		d.acked, d.since = m.Committed, r.node.now
	}
	if r.source != nil {
		r.noteJoinerAck(m)
	}
	if r.source == nil || r.source.handedOver {
		r.commit(m.Committed)
	}
}

// noteDelivery learns from an ack whether bulk messages get through: the successor holds more than before, or all that it was sent.
func (r *replica) noteDelivery(m *Message) {
	d := &r.down
	switch {
	case m.Seq > d.received, m.Seq >= d.forwarded && r.announcement()&^(d.echoed|m.Flags) == 0:
		d.received, d.lost = max(d.received, m.Seq), 0
		r.node.delivered(d.server)
	case m.Flags.has(flagGap):
		d.lost++
	}
}

// oldestKept is the position from which a successor can still be brought up to date.
func (r *replica) oldestKept() Seq {
	if r.source != nil {
		return r.state.Committed - Seq(len(r.source.backlog))
	}
	return r.state.Committed
}
