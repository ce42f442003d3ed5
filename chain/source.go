package chain

import (
	"slices"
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
	fetch   *Transfer     // waits for the rate limit, or for its chunk
	chunk   *chunkRead
	sent    *sentChunk

	exhausted  bool // the joiner was sent the last chunk of a whole copy
	handedOver bool // for the rest of the epoch the joiner is the successor, and commits
	failed     bool
}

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
		if r.source.fetch = m.Copy; r.source.sent != nil && !r.source.sent.answers(m.Copy) {
			r.forgetChunk()
		}
	}
}

// extendBacklog keeps the updates about to be committed, and returns the last of them. If there
// is no room it stops short: the tail then waits, and the head slows its callers down.
func (r *replica) extendBacklog() Seq {
	s, n := r.source, r.node
	switch {
	case s.failed:
		return r.durable
	case len(s.backlog) == 0:
		s.moved = n.now
	case n.backlogBytes >= n.limits.BacklogBytes:
		r.observe(EventBacklogFull)
		return r.state.Committed
	}
	for _, u := range r.state.Sent[:r.durable-r.state.Committed] {
		put, damaged := r.asPut(u)
		if damaged {
			r.failSource()
			return r.durable
		} else if put == nil {
			return u.Seq - 1
		}
		s.backlog = append(s.backlog, put)
		s.bytes += put.Bytes()
		if n.backlogBytes += put.Bytes(); put != u && n.backlogBytes >= n.limits.BacklogBytes {
			return u.Seq
		}
	}
	return r.durable
}

func (r *replica) noteJoinerAck(m *Message) {
	s := r.source
	if s.sent != nil {
		s.sent.acked = true
	}
	for len(s.backlog) > 0 && s.backlog[0].Seq <= m.Committed {
		s.bytes -= s.backlog[0].Bytes()
		r.node.backlogBytes -= s.backlog[0].Bytes()
		s.backlog, s.moved = s.backlog[1:], r.node.now
	}
	// The handover need not be stored: a restart ends the epoch, and with it the
	// master's right to promote the joiner.
	if m.Flags.has(flagCopied) && !s.handedOver {
		r.observe(EventHandover)
		r.forgetChunk()
		s.handedOver, s.chunk, r.changed = true, nil, nil
	}
}

// chunkRead is the answer to a fetch, as it is read from the disk.
type chunkRead struct {
	Transfer
	final, done bool
	err         error
}

// serveFetch reads a chunk, and sends it right behind the updates that it reflects.
func (r *replica) serveFetch() {
	s, n := r.source, r.node
	if s == nil || s.fetch == nil || !r.down.linked || s.handedOver || !n.outbound.ready(n.now) {
		return
	}
	if c := s.chunk; c == nil || c.done && (c.After != s.fetch.After || c.Base != s.fetch.Base) {
		r.readChunk(s.fetch.After, s.fetch.Base)
	}
	read := s.chunk
	if !read.done {
		return
	}
	// The joiner gets an object that has changed since the read began from the update that changed it.
	chunk, changed := &read.Transfer, r.changed
	chunk.Objects = slices.DeleteFunc(chunk.Objects, func(o Object) bool { return changed[o.ID] })
	chunk.Digest = n.store.Digest(r.chain.Volume)
	s.fetch, s.chunk, r.changed = nil, nil, nil
	if read.err != nil {
		r.markDamaged()
		r.failSource()
		return
	}
	s.exhausted = read.final && chunk.Base == 0
	m := Message{Kind: kindChunk, Flags: flagFinal.when(read.final), Committed: r.state.Committed, Copy: chunk}
	n.outbound.charge(m.Bytes(), n.cluster.Settings.RecoveryRate, n.now)
	r.send(r.down.server, m)
	r.noteChunk(&m)
	if !read.final && !n.plain && n.outbound.ready(n.now) { // while the joiner takes this one in
		r.readChunk(chunk.Last, chunk.Base)
	}
}

func (r *replica) readChunk(after string, base Seq) {
	s, n, v := r.source, r.node, r.chain.Volume
	read := &chunkRead{Transfer: Transfer{After: after, Base: base}}
	s.chunk, r.changed = read, map[string]bool{}
	start, objects, bytes := s.start, n.limits.ChunkObjects, chunkBytes(n.limits.ChunkBytes, n.cluster.Settings.RecoveryRate)
	n.scan(func() { read.fill(n.store, v, start, objects, bytes) }, func() {
		read.done = true
		r.touch()
	})
}

// fill examines up to the given number of objects, and reads up to the given bytes of them.
func (c *chunkRead) fill(store Store, v placement.VolumeID, start Seq, objects, bytes int) {
	var wanted []string
	c.final = true
	c.err = store.Scan(v, "", c.After, func(h Header) bool {
		if objects == 0 || bytes <= 0 {
			c.final = false
			return false
		}
		objects--
		c.Last = h.ID
		switch {
		case h.Version <= c.Base:
			c.Kept = append(c.Kept, h.Version)
		case h.Version <= start:
			wanted = append(wanted, h.ID)
			bytes -= len(h.ID) + h.Size + h.Traits.Bytes()
		}
		return true
	})
	if c.err == nil {
		c.Objects, c.err = store.GetAll(v, wanted)
	}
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
	r.forgetChunk()
	r.node.backlogBytes -= r.source.bytes
	r.source, r.down, r.changed = &source{failed: true}, downstream{}, nil
}

func (r *replica) endSource(next placement.Chain) {
	s := r.source
	if s == nil {
		return
	}
	r.forgetChunk()
	r.node.backlogBytes -= s.bytes
	switch {
	case s.handedOver && !next.Has(r.chain.Joiner):
		r.observe(EventHandoverUndone)
	case s.exhausted && !s.handedOver: // the joiner had all we could read, and may have found it short
		r.node.out.Audits = append(r.node.out.Audits, r.chain.Volume)
	}
}
