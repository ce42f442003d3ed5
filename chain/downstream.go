package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// downstream is the sending end of the link to a member's successor, which at the tail is the joiner, if any.
// It sends nothing but requests for an ack until the successor has said, in this epoch, what it holds.
type downstream struct {
	replica *replica
	server  placement.ServerID
	linked  bool // the successor has said what it holds

	forwarded Seq // the last update sent; a gap sets it back
	received  Seq // the most that the successor has said it holds
	acked     Seq // the most that it has said is committed
	lost      int // gaps that it has reported since it last received anything

	announced Flags // sent at least once
	echoed    Flags // seen in an ack

	since time.Duration // the last sign of progress, or the last request for an ack

	// The appends that went as puts, and that the successor has yet to confirm.
	expanded      Seq // the last
	expandedBytes int
}

// forward sends the successor what it lacks.
func (d *downstream) forward() {
	if !d.linked {
		return
	}
	n := d.replica.node
	if !d.waiting() {
		d.since = n.now
	}
	for limit := d.forwardable(); d.forwarded < limit; {
		updates := d.nextUpdates(limit)
		if !d.echoed.has(flagAppends) {
			if updates = d.withoutAppends(updates); len(updates) == 0 {
				break
			}
		}
		before := d.forwarded
		d.forwarded += Seq(len(updates))
		d.sendAppend(before, updates)
		if d.expandedBytes >= n.limits.ChunkBytes {
			d.requestAck()
		}
	}
	if d.announcement()&^d.announced != 0 {
		d.requestAck()
	}
}

// forwardable returns the last update that may leave. Only synced updates do, or a member that lost power
// could come back holding less than its successor. Until the handover, a joiner gets only committed ones.
func (d *downstream) forwardable() Seq {
	r := d.replica
	if r.source != nil && !r.source.handedOver {
		return r.history.Committed
	}
	return r.history.durable
}

// oldestKept is the position from which a successor can still be brought up to date.
func (d *downstream) oldestKept() Seq {
	r := d.replica
	if r.source != nil {
		return r.history.Committed - Seq(len(r.source.backlog))
	}
	return r.history.Committed
}

// nextUpdates returns one message's worth of the updates that follow forwarded, up to limit.
func (d *downstream) nextUpdates(limit Seq) []*Update {
	r := d.replica
	updates := r.history.Sent
	if d.forwarded < r.history.Committed {
		updates = r.source.backlog
	}
	updates = updates[d.forwarded+1-updates[0].Seq:]
	count, bytes := 0, 0
	for count < len(updates) && updates[count].Seq <= limit && bytes < r.node.limits.ChunkBytes {
		bytes += updates[count].Bytes()
		count++
	}
	return updates[:count:count]
}

// appliesAppends reports whether all later members of the chain have said that they apply EffectAppend.
func (d *downstream) appliesAppends() bool {
	return d.server == noServer || d.server == d.replica.chain.Joiner || d.echoed.has(flagAppends)
}

// withoutAppends returns as many of the updates as may go now to a successor that does not
// know EffectAppend. A put can be far larger than the append that the head counted, so
// after ChunkBytes of them the successor must say that it has them.
func (d *downstream) withoutAppends(updates []*Update) []*Update {
	if !slices.ContainsFunc(updates, func(u *Update) bool { return u.Effect == EffectAppend }) {
		return updates
	}
	var puts []*Update
	for _, u := range updates {
		if d.expandedBytes >= d.replica.node.limits.ChunkBytes {
			break
		}
		put, err := d.replica.view.asPut(u)
		if err != nil {
			break
		}
		if puts = append(puts, put); put != u {
			d.expanded, d.expandedBytes = u.Seq, d.expandedBytes+put.Bytes()
		}
	}
	return puts
}

// announcement is what the successor must be told besides the updates. It is repeated until an ack echoes it.
func (d *downstream) announcement() Flags {
	r := d.replica
	inSync := r.chain.Settling && r.member.inSync && d.linked && d.forwarded == r.history.Received()
	return flagInSync.when(inSync) | flagHandedOver.when(r.handedOver())
}

func (d *downstream) sendAppend(before Seq, updates []*Update) {
	r, flags := d.replica, d.announcement()
	d.announced |= flags
	r.send(d.server, Message{Kind: kindAppend, Flags: flags, Committed: r.history.Committed, Seq: before, Updates: updates})
}

// requestAck asks the successor for its position, which also shows up a lost update or ack.
func (d *downstream) requestAck() {
	d.since = d.replica.node.now
	d.sendAppend(d.forwarded, nil)
}

// noteAck records the successor's position. The first ack of an epoch, and
// one that reports a gap, make forward go on from just what the successor holds.
func (d *downstream) noteAck(m *Message) {
	d.noteDelivery(m)
	if !d.linked || m.Flags.has(flagGap) {
		if m.Seq < d.forwardable() {
			d.replica.observe(EventResent)
		}
		d.linked, d.forwarded = true, m.Seq
	}
	d.forwarded = max(d.forwarded, m.Seq)
	if m.Seq >= min(d.expanded, d.forwarded) {
		d.expandedBytes = 0
	}
	d.echoed |= m.Flags
	if m.Committed > d.acked {
		d.acked, d.since = m.Committed, d.replica.node.now
	}
}

// noteDelivery learns from an ack whether the bulk lane works. It does if the
// successor holds more than before, or has all the updates and flags that it was sent.
func (d *downstream) noteDelivery(m *Message) {
	switch {
	case m.Seq > d.received, m.Seq >= d.forwarded && d.announcement()&^(d.echoed|m.Flags) == 0:
		d.received, d.lost = max(d.received, m.Seq), 0
		d.replica.node.links.delivered(d.server)
	case m.Flags.has(flagGap):
		d.lost++
	}
}

// waiting reports whether something that was sent has yet to be answered.
func (d *downstream) waiting() bool {
	source := d.replica.source
	return d.server != noServer &&
		(!d.linked || d.acked < d.forwarded || d.announcement()&^d.echoed != 0 || source != nil && source.sent.repeated())
}

// idle reports whether all that may be sent has been sent and answered.
func (d *downstream) idle() bool {
	return !d.waiting() && (!d.linked || d.forwarded >= d.forwardable())
}

// tick asks a silent successor for an ack once a period, and has the node check the link.
func (d *downstream) tick() {
	r := d.replica
	if !d.waiting() || !r.node.overdue(d.since, 1) {
		return
	}
	d.requestAck()
	lost := d.lost
	if r.source != nil {
		lost = max(lost, r.source.sent.lostMessages())
	}
	r.node.links.suspectDelivery(d.server, lost)
}
