package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	// noticePeriods is how many resend periods a notice of pressure lasts, unless it is repeated.
	noticePeriods = 6
	// busyFactor times Limits.SentBytes is the most that a server holds for chains of one speed, whoever heads them.
	busyFactor = 4
)

// pressureMonitor is the chains' flow control. Only a head can make callers wait, so a server that is
// short of disk or memory tells the heads of its chains, and keeps telling them for as long as that lasts.
type pressureMonitor struct {
	node     *Node
	diskFull bool     // our own
	notices  []notice // from other servers, at most one each

	told   Flags // our pressure, as the heads last heard it
	toldAt time.Duration
}

type notice struct {
	server placement.ServerID
	flags  Flags
	until  time.Duration
}

// SetFull says whether the disk is too full for updates that take space.
func (n *Node) SetFull(full bool) { n.pressure.diskFull = full }

// on reports whether any server of a chain headed here is under the given pressure.
func (p *pressureMonitor) on(c placement.Chain, flag Flags) bool {
	return p.own().has(flag) || slices.ContainsFunc(p.notices, func(n notice) bool {
		return n.flags.has(flag) && (c.Has(n.server) || c.Joiner == n.server)
	})
}

func (p *pressureMonitor) own() Flags {
	sent, limit := &p.node.sentBytes, p.node.limits.SentBytes
	return flagFull.when(p.diskFull) |
		flagBusy.when(sent[speedFast] >= busyFactor*limit) |
		flagSlow.when(sent[speedSlow] >= busyFactor*limit) |
		flagStuck.when(sent[speedStuck] > limit/2)
}

func (p *pressureMonitor) receive(m *Message) {
	n := p.node
	p.notices = slices.DeleteFunc(p.notices, func(old notice) bool { return old.server == m.From })
	p.notices = append(p.notices, notice{m.From, m.Flags, n.now + n.periods(noticePeriods)})
	n.admission.wake()
}

func (p *pressureMonitor) idle() bool { return len(p.notices) == 0 && p.told == 0 }

func (p *pressureMonitor) tick() {
	n := p.node
	p.notices = slices.DeleteFunc(p.notices, func(old notice) bool { return n.now >= old.until })
	if flags := p.own(); flags != p.told || (flags != 0 && n.overdue(p.toldAt, 1)) {
		p.told, p.toldAt = flags, n.now
		for _, head := range p.heads() {
			n.send(head, Message{Kind: kindPressure, Flags: flags})
		}
	}
}

// heads lists the other servers that head a chain through this one.
func (p *pressureMonitor) heads() []placement.ServerID {
	var heads []placement.ServerID
	for _, r := range p.node.replicas {
		if !r.isHead() && (r.role() != roleJoiner || r.joiner.hasAll()) {
			heads = append(heads, r.chain.Head())
		}
	}
	slices.Sort(heads)
	return slices.Compact(heads)
}
