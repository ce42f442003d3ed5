package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	// noticePeriods is how many resend periods a notice of pressure lasts, unless it is repeated.
	noticePeriods = 6
	// busyFactor times Limits.SentBytes is all that a server holds for all its heads together, of chains of one speed.
	busyFactor = 4
)

// pressures is what keeps this server, and others in its chains, from taking more updates.
type pressures struct {
	notices []notice

	full   bool  // our own disk
	told   Flags // our pressure, as the heads last heard it
	toldAt time.Duration
}

type notice struct {
	server placement.ServerID
	flags  Flags
	until  time.Duration
}

// SetFull says whether the disk is too full for updates that take space.
func (n *Node) SetFull(full bool) { n.pressures.full = full }

func (n *Node) receivePressure(m *Message) {
	p := &n.pressures
	p.notices = slices.DeleteFunc(p.notices, func(old notice) bool { return old.server == m.From })
	p.notices = append(p.notices, notice{m.From, m.Flags, n.now + n.periods(noticePeriods)})
	n.reviewHeld = true
}

func (n *Node) tickPressure() {
	p := &n.pressures
	p.notices = slices.DeleteFunc(p.notices, func(old notice) bool { return n.now >= old.until })
	if flags := n.pressure(); flags != p.told || (flags != 0 && n.now-p.toldAt >= n.limits.Resend) {
		p.told, p.toldAt = flags, n.now
		for _, head := range n.heads() {
			n.send(head, Message{Kind: kindPressure, Flags: flags})
		}
	}
}

func (n *Node) pressure() Flags {
	return flagFull.when(n.pressures.full) |
		flagBusy.when(n.sentBytes[speedQuick] >= busyFactor*n.limits.SentBytes) |
		flagSlow.when(n.sentBytes[speedSlow] >= busyFactor*n.limits.SentBytes) |
		flagStuck.when(n.sentBytes[speedStuck] > n.limits.SentBytes/2)
}

// heads lists the other servers that head a chain through this one.
func (n *Node) heads() []placement.ServerID {
	var heads []placement.ServerID
	for _, r := range n.replicas {
		if !r.isHead() && (r.copy == nil || r.copy.done) {
			heads = append(heads, r.chain.Head())
		}
	}
	slices.Sort(heads)
	return slices.Compact(heads)
}

// pressed reports whether any server of a chain headed here is under the given pressure.
func (n *Node) pressed(c placement.Chain, flag Flags) bool {
	return n.pressure().has(flag) || slices.ContainsFunc(n.pressures.notices, func(p notice) bool {
		return p.flags.has(flag) && (c.Has(p.server) || c.Joiner == p.server)
	})
}
