package chain

import (
	"slices"
	"time"
)

// copying is the joiner's side of a copy. The joiner serves nothing. It applies
// the tail's updates as they come, and between them fetches ranges of older
// objects until the two digests are equal.
type copying struct {
	begun bool
	start Seq // later versions arrive as updates

	after    string // objects up to this ID are done
	base     Seq
	fetching bool
	asked    time.Duration

	done       bool
	handedOver bool
	target     Seq // the tail committed no further alone
	failed     bool
}

// refetchPeriods is longer than other timeouts, because a chunk is costly to send twice.
const refetchPeriods = 6

func (c *copying) following() bool { return c.begun && !c.failed }

func (r *replica) beginJoin() {
	r.copy = &copying{asked: r.node.now}
	r.send(r.up.server, Message{Kind: kindJoin})
}

func (r *replica) receiveFromSource(m *Message) {
	c := r.copy
	switch {
	case c.failed || c.done:
	case m.Kind == kindBegin && !c.begun:
		r.beginCopy(m)
	case m.Kind == kindChunk && c.begun && m.Copy.After == c.after && m.Copy.Base == c.base:
		r.receiveChunk(m)
	}
}

func (r *replica) beginCopy(m *Message) {
	base := r.state.Committed
	switch {
	case r.state.Damaged:
		base = 0
		r.write(Write{Kind: WriteClear})
	case r.state.Phase == PhaseCopying:
		base = r.state.Base
	}
	base = min(base, m.Committed)
	if base == 0 {
		r.observe(EventCopyWhole)
	} else {
		r.observe(EventCopyDifference)
	}
	if len(r.state.Sent) > 0 {
		r.observe(EventDroppedAhead)
	}
	r.rebase(Standing{Epoch: r.chain.Epoch, Phase: PhaseCopying, Base: base}, m.Committed, &m.Copy.Ledger)
	*r.copy = copying{begun: true, start: m.Committed, base: base}
	r.up.due = true
	r.finishIfEqual(m.Copy.Digest)
}

// follow applies the updates just appended. Until the handover the tail sends
// only what it has committed, and the objects must keep step with its chunks.
func (r *replica) follow(m *Message) {
	c := r.copy
	if !c.done {
		r.commit(r.state.Received())
	} else if m.Flags.has(flagHandedOver) && !c.handedOver {
		c.handedOver, c.target = true, m.Committed
	}
}

func (r *replica) fetch() {
	c, n := r.copy, r.node
	if c == nil || !c.following() || c.done || c.fetching || !n.inbound.ready(n.now) {
		return
	}
	c.fetching, c.asked = true, n.now
	r.send(r.up.server, Message{Kind: kindFetch, Copy: &Transfer{After: c.after, Base: c.base}})
}

func (r *replica) receiveChunk(m *Message) {
	c, n, chunk := r.copy, r.node, m.Copy
	n.heard(m.From)
	n.inbound.charge(m.Bytes(), n.cluster.Settings.RecoveryRate, n.now)
	c.fetching = false
	if m.Committed != r.state.Committed { // it shows the range at another moment than ours
		r.up.gap = r.up.gap || m.Committed > r.state.Committed
		return
	}
	if slices.ContainsFunc(chunk.Objects, func(o Object) bool { return o.Checksum != Checksum(o.Value) }) {
		return
	}
	final := m.Flags.has(flagFinal)
	if err := r.replaceRange(chunk, final); err != nil {
		r.markDamaged()
		return
	}
	c.after = chunk.Last
	if r.finishIfEqual(chunk.Digest) || !final {
		return
	}
	r.observe(EventCopyMismatch)
	if c.base == 0 {
		r.failCopy()
	}
	c.after, c.base = "", 0 // our old objects were not the tail's after all
}

// replaceRange makes the objects in a chunk's range equal to the tail's.
func (r *replica) replaceRange(chunk *Transfer, final bool) error {
	current := slices.Clone(chunk.Kept)
	sent := make(map[string]bool, len(chunk.Objects))
	slices.Sort(current)
	for _, o := range chunk.Objects {
		sent[o.ID] = true
	}
	var stale []string
	err := r.node.store.Scan(r.chain.Volume, "", chunk.After, func(h Header) bool {
		if !final && h.ID > chunk.Last {
			return false
		}
		if _, kept := slices.BinarySearch(current, h.Version); !kept && !sent[h.ID] && h.Version <= r.copy.start {
			stale = append(stale, h.ID)
		}
		return true
	})
	if err != nil {
		return err
	}
	for _, id := range stale {
		r.observe(EventCopyErased)
		r.write(Write{Kind: WriteErase, Object: Object{Header: Header{ID: id}}})
	}
	for _, o := range chunk.Objects {
		r.write(Write{Kind: WriteObject, Object: o})
	}
	return nil
}

func (r *replica) finishIfEqual(tail Digest) bool {
	if r.node.store.Digest(r.chain.Volume) == tail {
		r.copy.done = true
		r.write(Write{Kind: WriteStanding, Standing: Standing{Epoch: r.chain.Epoch, Phase: PhaseWhole}})
	}
	return r.copy.done
}

// copied reports whether the whole volume is on this server's disk.
func (r *replica) copied() bool { return r.copy.done && r.synced.Phase == PhaseWhole }

func (r *replica) caughtUp() bool {
	return r.copied() && r.copy.handedOver && r.durable >= r.copy.target
}

func (r *replica) tickCopy() {
	switch c := r.copy; {
	case c == nil || c.failed || c.handedOver:
	case c.done:
		if r.overdue(c.asked, 1) { // the ack that said so may be lost, and the tail awaits none
			r.up.due, c.asked = true, r.node.now
			r.node.doubt(r.up.server)
		}
	case r.node.peers.full:
		r.failCopy()
	case !c.begun && r.overdue(c.asked, 1):
		r.beginJoin()
		r.node.doubt(r.up.server)
	case c.fetching && r.overdue(c.asked, 1):
		c.fetching = !r.overdue(c.asked, refetchPeriods)
		r.node.doubt(r.up.server)
	}
}

func (r *replica) failCopy() {
	r.observe(EventCopyFailed)
	r.copy.failed = true
}
