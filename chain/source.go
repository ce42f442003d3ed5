package chain

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// source is the tail's side of a copy. From its start the tail forwards each
// update that it commits, so the joiner fetches only the objects older than that,
// and no rate of writing can outrun it.
type source struct {
	start   Seq
	begin   *Transfer
	backlog []*Update // committed here, and not yet synced by the joiner
	bytes   int
	moved   time.Duration // when the backlog last shrank or was empty
	fetch   *Transfer     // waits for the rate limit

	exhausted  bool // the joiner was sent the last chunk of a whole copy
	handedOver bool // for the rest of the epoch the joiner is the successor, and commits
	failed     bool
}

// stuckPeriods is how many resend periods a full backlog may hold up commits.
const stuckPeriods = 6

func (r *replica) handedOver() bool { return r.source != nil && r.source.handedOver }

func (r *replica) beginSource() {
	r.down.server = r.chain.Joiner
	r.down.since = r.node.now
	r.source = &source{
		start: r.state.Committed,
		begin: &Transfer{Ledger: r.state.Ledger.Clone(), Digest: r.node.store.Digest(r.chain.Volume)},
	}
	r.sendBegin()
}

func (r *replica) sendBegin() {
	r.send(r.down.server, Message{Kind: kindBegin, Committed: r.source.start, Copy: r.source.begin})
}

func (r *replica) receiveFromJoiner(m *Message) {
	switch {
	case m.Kind == kindJoin:
		r.sendBegin()
	case m.Kind == kindFetch && m.Copy != nil:
		r.source.fetch = m.Copy
	}
}

// extendBacklog keeps the updates about to be committed. If there is no room,
// it returns false: the tail then waits, and the head slows its callers down.
func (r *replica) extendBacklog() bool {
	s, n := r.source, r.node
	switch {
	case s.failed:
		return true
	case len(s.backlog) == 0:
		s.moved = n.now
	case n.backlogBytes >= n.limits.BacklogBytes:
		r.observe(EventBacklogFull)
		return false
	}
	for _, u := range r.state.Sent[:r.durable-r.state.Committed] {
		s.backlog = append(s.backlog, u)
		s.bytes += u.Bytes()
		n.backlogBytes += u.Bytes()
	}
	return true
}

func (r *replica) noteJoinerAck(m *Message) {
	s := r.source
	for len(s.backlog) > 0 && s.backlog[0].Seq <= m.Committed {
		s.bytes -= s.backlog[0].Bytes()
		r.node.backlogBytes -= s.backlog[0].Bytes()
		s.backlog, s.moved = s.backlog[1:], r.node.now
	}
	// The handover need not be stored: a restart ends the epoch, and with it the
	// master's right to promote the joiner.
	if m.Flags.has(flagCopied) && !s.handedOver {
		r.observe(EventHandover)
		s.handedOver = true
	}
}

// serveFetch sends a chunk right behind the updates that it reflects.
func (r *replica) serveFetch() {
	s, n := r.source, r.node
	if s == nil || s.fetch == nil || !r.down.linked || s.handedOver || !n.outbound.ready(n.now) {
		return
	}
	chunk, final, err := r.readChunk(s.fetch)
	s.fetch = nil
	if err != nil {
		r.markDamaged()
		r.failSource()
		return
	}
	s.exhausted = final && chunk.Base == 0
	m := Message{Kind: kindChunk, Flags: flagFinal.when(final), Committed: r.state.Committed, Copy: chunk}
	n.outbound.charge(m.Bytes(), n.cluster.Settings.RecoveryRate, n.now)
	r.send(r.down.server, m)
}

func (r *replica) readChunk(fetch *Transfer) (chunk *Transfer, final bool, err error) {
	store, limits, v := r.node.store, r.node.limits, r.chain.Volume
	chunk = &Transfer{After: fetch.After, Base: fetch.Base, Digest: store.Digest(v)}
	room := chunkBytes(limits.ChunkBytes, r.node.cluster.Settings.RecoveryRate)
	var wanted []string
	seen := 0
	final = true
	err = store.Scan(v, "", fetch.After, func(h Header) bool {
		if seen == limits.ChunkObjects || room <= 0 {
			final = false
			return false
		}
		seen++
		chunk.Last = h.ID
		switch {
		case h.Version <= fetch.Base:
			chunk.Kept = append(chunk.Kept, h.Version)
		case h.Version <= r.source.start:
			wanted = append(wanted, h.ID)
			room -= len(h.ID) + h.Size + h.Traits.Bytes()
		}
		return true
	})
	if err != nil {
		return nil, false, err
	}
	chunk.Objects, err = store.GetAll(v, wanted)
	return chunk, final, err
}

// tickSource gives up on a joiner that holds up the chain, even with no master to say so.
func (r *replica) tickSource() {
	s, n := r.source, r.node
	if s != nil && !s.handedOver && len(s.backlog) > 0 &&
		n.backlogBytes >= n.limits.BacklogBytes && r.overdue(s.moved, stuckPeriods) {
		r.failSource()
	}
}

func (r *replica) failSource() {
	r.observe(EventCopyFailed)
	r.node.backlogBytes -= r.source.bytes
	r.source, r.down = &source{failed: true}, downstream{}
}

func (r *replica) endSource(next placement.Chain) {
	s := r.source
	if s == nil {
		return
	}
	r.node.backlogBytes -= s.bytes
	switch {
	case s.handedOver && !next.Has(r.chain.Joiner):
		r.observe(EventHandoverUndone)
	case s.exhausted && !s.handedOver: // the joiner had all we could read, and may have found it short
		r.node.out.Audits = append(r.node.out.Audits, r.chain.Volume)
	}
}
