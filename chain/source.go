package chain

import (
	"errors"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// source is the role of a tail that copies its volume to a joiner, and serves meanwhile.
// It forwards each update that it commits, and answers the joiner's fetches of older objects.
//
// Once the joiner has synced the whole volume, the source hands over: for the rest of the epoch
// it acts as a middle member, and commits only what the joiner acks. So the joiner holds
// every committed update at whatever moment the master makes it the tail.
type source struct {
	replica    *replica
	handedOver bool
	failed     bool // it has dropped the joiner, and the master will end the epoch

	// Where the copy starts: our position, and our ledger and digest there.
	start Seq
	begin *Transfer

	// The backlog is the updates that we have committed and the joiner has not synced. It ends at Committed.
	backlog      []*Update
	backlogBytes int
	backlogMoved time.Duration // when it last shrank or was empty

	fetch     *Transfer  // the joiner's request, while it waits for the rate limit or the disk
	read      *chunkRead // the chunk for that request or, read ahead, for the next
	changed   changeSet  // since that read began
	sent      *sentChunk // until the joiner asks for another
	exhausted bool       // the joiner was sent the last chunk of a copy of everything
}

func newSource(r *replica) *source {
	h := &r.history
	s := &source{replica: r, start: h.Committed, begin: &Transfer{Ledger: h.Ledger.Clone(), Digest: h.digest()}}
	s.sendBegin()
	return s
}

func (s *source) sendBegin() {
	s.replica.send(s.replica.chain.Joiner, Message{Kind: kindBegin, Committed: s.start, Copy: s.begin})
}

func (s *source) receive(m *Message) {
	switch {
	case m.Kind == kindJoin:
		s.sendBegin()
	case m.Kind == kindFetch && m.Copy != nil:
		if s.fetch = m.Copy; s.sent != nil && !s.sent.answers(m.Copy) {
			s.forgetSent()
		}
	}
}

// extendBacklog keeps the updates that the tail is about to commit, and returns the last one that it may commit.
// If there is no room it stops short: the tail then waits, and the head slows its callers down.
func (s *source) extendBacklog() Seq {
	r, n, h := s.replica, s.replica.node, &s.replica.history
	switch {
	case s.failed:
		return h.durable
	case len(s.backlog) == 0:
		s.backlogMoved = n.now
	case s.backlogsFull():
		r.observe(EventBacklogFull)
		return h.Committed
	}
	for _, u := range h.Sent[:h.durable-h.Committed] {
		put, err := r.view.asPut(u) // the joiner may not have the object that an append extends
		if errors.Is(err, errCold) {
			return u.Seq - 1
		} else if err != nil {
			s.fail()
			return h.durable
		}
		s.backlog = append(s.backlog, put)
		if s.account(put.Bytes()); put != u && s.backlogsFull() {
			return u.Seq
		}
	}
	return h.durable
}

func (s *source) account(bytes int) {
	s.backlogBytes += bytes
	s.replica.node.copies.backlogBytes += bytes
}

func (s *source) backlogsFull() bool {
	n := s.replica.node
	return n.copies.backlogBytes >= n.limits.BacklogBytes
}

// noteAck drops from the backlog what the joiner has synced, and hands over once it has synced the whole volume.
// The handover need not be stored: a restart ends the epoch, and with it the master's right to promote the joiner.
func (s *source) noteAck(m *Message) {
	if s.sent != nil {
		s.sent.acked = true
	}
	for len(s.backlog) > 0 && s.backlog[0].Seq <= m.Committed {
		s.account(-s.backlog[0].Bytes())
		s.backlog, s.backlogMoved = s.backlog[1:], s.replica.node.now
	}
	if m.Flags.has(flagCopied) && !s.handedOver {
		s.replica.observe(EventHandover)
		s.forgetSent()
		s.handedOver, s.read, s.changed = true, nil, nil
	}
}

// serveFetch reads the chunk that the joiner has asked for, and sends it once it has been read.
func (s *source) serveFetch() {
	r, n := s.replica, s.replica.node
	if s.fetch == nil || !r.member.down.linked || s.handedOver || !n.copies.outbound.ready(n.now) {
		return
	}
	if c := s.read; c == nil || c.done && (c.After != s.fetch.After || c.Base != s.fetch.Base) {
		s.readChunk(s.fetch.After, s.fetch.Base)
	}
	if s.read.done {
		s.sendChunk()
	}
}

func (s *source) readChunk(after string, base Seq) {
	r, n, v := s.replica, s.replica.node, s.replica.chain.Volume
	read := &chunkRead{Transfer: Transfer{After: after, Base: base}}
	s.read, s.changed = read, changeSet{}
	start, objects, bytes := s.start, n.limits.ChunkObjects, chunkBytes(n.limits.ChunkBytes, n.cluster.Settings.RecoveryRate)
	n.scan(func() { read.fill(n.store, v, start, objects, bytes) }, func() {
		read.done = true
		r.touch()
	})
}

// sendChunk sends a chunk right behind the updates that it reflects. It leaves out the objects
// that have changed since the read began: the joiner gets those from the updates that changed them.
func (s *source) sendChunk() {
	r, n := s.replica, s.replica.node
	read, changed := s.read, s.changed
	s.fetch, s.read, s.changed = nil, nil, nil
	if read.err != nil {
		r.markDamaged()
		s.fail()
		return
	}
	chunk := &read.Transfer
	chunk.Objects = slices.DeleteFunc(chunk.Objects, func(o Object) bool { return changed[o.ID] })
	chunk.Digest = r.history.digest()
	s.exhausted = read.final && chunk.Base == 0
	m := Message{Kind: kindChunk, Flags: flagFinal.when(read.final), Committed: r.history.Committed, Copy: chunk}
	n.copies.outbound.charge(m.Bytes(), n.cluster.Settings.RecoveryRate, n.now)
	r.send(r.chain.Joiner, m)
	if s.sent == nil {
		s.sent = &sentChunk{after: chunk.After, base: chunk.Base}
	} else {
		n.copies.resentBytes += s.sent.repeat(m.Bytes())
	}
	if !read.final && !n.plain && n.copies.outbound.ready(n.now) { // read on while the joiner takes this one in
		s.readChunk(chunk.Last, chunk.Base)
	}
}

func (s *source) forgetSent() {
	if s.sent != nil {
		s.replica.node.copies.resentBytes -= s.sent.bytes
		s.sent = nil
	}
}

// tick gives up on a joiner that holds up the chain, even with no master to say so.
func (s *source) tick() {
	if !s.handedOver && len(s.backlog) > 0 && s.backlogsFull() && s.replica.node.overdue(s.backlogMoved, stuckPeriods) {
		s.fail()
	}
}

// fail drops the joiner. The tail goes on committing alone.
func (s *source) fail() {
	r := s.replica
	r.observe(EventCopyFailed)
	s.release()
	*s, r.member.down = source{replica: r, failed: true}, downstream{replica: r}
}

func (s *source) release() {
	s.forgetSent()
	s.account(-s.backlogBytes)
}

// end is called when the epoch ends, with the chain that follows.
func (s *source) end(next placement.Chain) {
	r := s.replica
	s.release()
	switch {
	case s.handedOver && !next.Has(r.chain.Joiner):
		r.observe(EventHandoverUndone)
	case s.exhausted && !s.handedOver: // the joiner had all that we could read and was not satisfied, so we may be damaged
		r.node.out.Audits = append(r.node.out.Audits, r.chain.Volume)
	}
}
