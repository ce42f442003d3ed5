package chain

import (
	"slices"
	"strings"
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
	empty    bool // the replica began with no objects, so none can be stale
	own      *ownObjects

	done       bool
	handedOver bool
	target     Seq // the tail committed no further alone
	failed     bool
}

// ownObjects are the next objects that the joiner holds. It reads them before it
// fetches a chunk, so that it can erase the stale ones the moment that the chunk arrives.
type ownObjects struct {
	headers    []Header
	more, done bool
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
	case m.Kind == kindChunk && c.begun && m.Copy.After == c.after && m.Copy.Base == c.base && c.own != nil && c.own.done:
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
	*r.copy = copying{begun: true, start: m.Committed, base: base, empty: r.node.store.Digest(r.chain.Volume).Count == 0}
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
	if c.own == nil {
		r.readOwn()
	}
	if c.own.done {
		c.fetching, c.asked = true, n.now
		r.send(r.up.server, Message{Kind: kindFetch, Copy: &Transfer{After: c.after, Base: c.base}})
	}
}

func (r *replica) readOwn() {
	c, n, v := r.copy, r.node, r.chain.Volume
	own := &ownObjects{done: c.empty}
	if c.own = own; c.empty {
		return
	}
	r.changed = map[string]bool{}
	after, limit := c.after, n.limits.ChunkObjects*5/4+1 // a chunk's range may hold more here than at the tail
	var err error
	n.scan(func() {
		err = n.store.Scan(v, "", after, func(h Header) bool {
			if own.more = len(own.headers) == limit; !own.more {
				own.headers = append(own.headers, h)
			}
			return !own.more
		})
	}, func() {
		if own.done = err == nil; err != nil && r.copy == c && !r.gone {
			r.markDamaged()
		}
		r.touch()
	})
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
	if slices.ContainsFunc(chunk.Objects, func(o Object) bool { return o.Checksum != Checksum(o.Value) || len(o.HashState) > MaxHashStateBytes }) {
		return
	}
	last, final := chunk.Last, m.Flags.has(flagFinal)
	if own := c.own.headers; c.own.more && (final || own[len(own)-1].ID < last) {
		last, final = own[len(own)-1].ID, false // the rest of the range is fetched again
	}
	r.replaceRange(chunk, last, final)
	c.after, c.own, r.changed = last, nil, nil
	if r.finishIfEqual(chunk.Digest) || !final {
		return
	}
	r.observe(EventCopyMismatch)
	if c.base == 0 {
		r.failCopy()
	}
	c.after, c.base = "", 0 // our old objects were not the tail's after all
}

// replaceRange makes the objects in a chunk's range, up to last unless that is final, equal to the tail's.
func (r *replica) replaceRange(chunk *Transfer, last string, final bool) {
	for _, id := range r.stale(chunk, last, final) {
		r.observe(EventCopyErased)
		r.write(Write{Kind: WriteErase, Object: Object{Header: Header{ID: id}}})
	}
	for _, o := range chunk.Objects {
		if final || o.ID <= last {
			r.write(Write{Kind: WriteObject, Object: o})
		}
	}
}

// stale returns the joiner's old objects in the range that the tail no longer has.
func (r *replica) stale(chunk *Transfer, last string, final bool) (ids []string) {
	current := slices.Sorted(slices.Values(chunk.Kept))
	for _, h := range r.copy.own.headers {
		if !final && h.ID > last {
			break
		}
		_, kept := slices.BinarySearch(current, h.Version)
		_, sent := slices.BinarySearchFunc(chunk.Objects, h.ID, func(o Object, id string) int { return strings.Compare(o.ID, id) })
		if !kept && !sent && h.Version <= r.copy.start && !r.changed[h.ID] {
			ids = append(ids, h.ID)
		}
	}
	return ids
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
	case r.node.pressures.full:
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
	r.copy.failed, r.changed = true, nil
}
