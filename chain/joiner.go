package chain

import (
	"slices"
	"time"
)

// refetchPeriods is longer than other timeouts, because a chunk is costly to send twice.
const refetchPeriods = 6

// copyStage is how far a joiner has got. It only rises.
type copyStage uint8

const (
	stageJoining    copyStage = iota // it waits for the tail to say where the copy starts
	stageFetching                    // it applies the tail's updates, and between them fetches older objects
	stageCopied                      // its digest has matched the tail's
	stageHandedOver                  // the tail commits only what the joiner has synced
)

// joiner is the role of a server that is being added at the end of a chain. It serves nothing.
//
// From the start of the copy it applies every update that the tail commits. So it has to
// fetch only the older objects, a range of IDs at a time, and no rate of writing can outrun it.
type joiner struct {
	replica *replica
	up      upstream
	stage   copyStage
	failed  bool          // it does no more, and the master will end the epoch
	asked   time.Duration // when it last asked the tail for something

	start Seq  // later versions arrive as updates
	base  Seq  // it has kept a stale replica, which should hold the versions up to this
	empty bool // it began with no objects, so none can be out of date

	after    string      // the objects up to this ID are equal to the tail's
	own      *ownObjects // those that come next
	changed  changeSet   // since own was read
	fetching bool        // it has asked for the range that follows after

	target Seq // the tail committed no further before the handover
}

// newJoiner asks the tail to begin the copy.
func newJoiner(r *replica) *joiner {
	j := &joiner{replica: r, up: upstream{replica: r, server: r.chain.Tail()}}
	j.join()
	return j
}

func (j *joiner) join() {
	j.asked = j.replica.node.now
	j.replica.send(j.up.server, Message{Kind: kindJoin})
}

// following reports whether the joiner takes the tail's updates.
func (j *joiner) following() bool { return j.stage != stageJoining && !j.failed }

// hasAll reports whether the joiner holds the whole volume, synced or not.
func (j *joiner) hasAll() bool { return j.stage == stageCopied || j.stage == stageHandedOver }

// copied reports whether the whole volume is on this server's disk.
func (j *joiner) copied() bool { return j.hasAll() && j.replica.history.synced.Phase == PhaseWhole }

// caughtUp reports whether the joiner has synced all that is committed, and will have synced
// all that commits in this epoch. Only then may the master make it the tail.
func (j *joiner) caughtUp() bool {
	return j.copied() && j.stage == stageHandedOver && j.replica.history.durable >= j.target
}

func (j *joiner) receive(m *Message) {
	switch {
	case m.From != j.up.server || j.failed:
	case m.Kind == kindAppend && j.following():
		j.receiveAppend(m)
	case m.Copy == nil:
	case m.Kind == kindBegin && j.stage == stageJoining:
		j.begin(m)
	case m.Kind == kindChunk && j.stage == stageFetching && m.Copy.After == j.after && m.Copy.Base == j.base && j.own.ready():
		j.receiveChunk(m)
	}
}

// begin replaces our history with the tail's position and ledger. Our committed objects
// stay, to shorten the copy. Our uncommitted updates go, since the chain may never have had them.
func (j *joiner) begin(m *Message) {
	r, h := j.replica, &j.replica.history
	base := h.Committed
	switch {
	case h.Damaged:
		base = 0
		h.write(Write{Kind: WriteClear})
	case h.Phase == PhaseCopying: // an earlier copy did not end
		base = h.Base
	}
	base = min(base, m.Committed)
	if base == 0 {
		r.observe(EventCopyWhole)
	} else {
		r.observe(EventCopyDifference)
	}
	if len(h.Sent) > 0 {
		r.observe(EventDroppedAhead)
	}
	h.rebase(Standing{Epoch: r.chain.Epoch, Phase: PhaseCopying, Base: base}, m.Committed, &m.Copy.Ledger)
	*j = joiner{replica: r, up: j.up, stage: stageFetching, start: m.Committed, base: base, empty: h.digest().Count == 0}
	j.up.ackDue = true
	j.finishIfEqual(m.Copy.Digest)
}

// receiveAppend takes the tail's updates. During the copy they are all committed already,
// and are applied at once, because the objects must keep step with the chunks that follow them.
func (j *joiner) receiveAppend(m *Message) {
	j.up.accept(m)
	if h := &j.replica.history; j.stage == stageFetching {
		h.commit(h.Received())
	} else if j.stage == stageCopied && m.Flags.has(flagHandedOver) {
		j.stage, j.target = stageHandedOver, m.Committed
	}
}

// advance commits and acknowledges what is synced, as a tail does, and asks for the next chunk.
func (j *joiner) advance() {
	if !j.following() {
		return
	}
	h := &j.replica.history
	h.commit(h.durable)
	flags := flagCopied.when(j.copied()) | flagHandedOver.when(j.stage == stageHandedOver) | flagAppends.when(!j.replica.node.plain)
	j.up.acknowledge(min(h.Committed, h.durable), flags)
	j.fetch()
}

func (j *joiner) fetch() {
	n := j.replica.node
	if j.stage != stageFetching || j.fetching || !n.copies.inbound.ready(n.now) {
		return
	}
	if j.own == nil {
		j.readOwn()
	}
	if j.own.ready() {
		j.fetching, j.asked = true, n.now
		j.replica.send(j.up.server, Message{Kind: kindFetch, Copy: &Transfer{After: j.after, Base: j.base}})
	}
}

func (j *joiner) readOwn() {
	r, n, v := j.replica, j.replica.node, j.replica.chain.Volume
	own := &ownObjects{done: j.empty}
	if j.own = own; j.empty {
		return
	}
	j.changed = changeSet{}
	after, limit := j.after, n.limits.ChunkObjects*5/4+1 // a chunk's range may hold more here than at the tail
	var err error
	n.scan(func() { err = own.read(n.store, v, after, limit) }, func() {
		if own.done = err == nil; err != nil && r.joiner == j && !r.gone {
			r.markDamaged()
		}
		r.touch()
	})
}

// receiveChunk makes the next range of objects equal to the tail's. A chunk that it cannot use is fetched again.
func (j *joiner) receiveChunk(m *Message) {
	r, n, chunk := j.replica, j.replica.node, m.Copy
	n.links.heard(m.From)
	n.copies.inbound.charge(m.Bytes(), n.cluster.Settings.RecoveryRate, n.now)
	j.fetching = false
	if m.Committed != r.history.Committed { // it shows the range at another moment than ours
		j.up.gap = j.up.gap || m.Committed > r.history.Committed
		return
	}
	if slices.ContainsFunc(chunk.Objects, func(o Object) bool { return !o.intact() }) {
		return
	}
	covered := j.own.limit(idRange{last: chunk.Last, endless: m.Flags.has(flagFinal)})
	j.replaceRange(chunk, covered)
	j.after, j.own, j.changed = covered.last, nil, nil
	if j.finishIfEqual(chunk.Digest) || !covered.endless {
		return
	}
	r.observe(EventCopyMismatch)
	if j.base == 0 {
		j.fail()
	}
	j.after, j.base = "", 0 // our old objects were not the tail's after all, so fetch them all
}

func (j *joiner) replaceRange(chunk *Transfer, covered idRange) {
	r := j.replica
	for _, h := range j.own.missingFrom(chunk, covered) {
		if h.Version <= j.start && !j.changed[h.ID] { // or else an update wrote it, and no chunk would have it
			r.observe(EventCopyErased)
			r.history.write(Write{Kind: WriteErase, Object: Object{Header: Header{ID: h.ID}}})
		}
	}
	for _, o := range chunk.Objects {
		if covered.has(o.ID) {
			r.history.write(Write{Kind: WriteObject, Object: o})
		}
	}
}

// finishIfEqual ends the copy if our objects are the tail's. Both digests must be as of the same update.
func (j *joiner) finishIfEqual(tail Digest) bool {
	h := &j.replica.history
	if h.digest() != tail {
		return false
	}
	j.stage = stageCopied
	h.setStanding(Standing{Epoch: j.replica.chain.Epoch, Phase: PhaseWhole})
	return true
}

// tick repeats whatever the tail has not answered.
func (j *joiner) tick() {
	n := j.replica.node
	switch late := n.overdue(j.asked, 1); {
	case j.failed || j.stage == stageHandedOver:
	case j.stage == stageCopied:
		if late { // the ack that said so may be lost, and the tail awaits none
			j.up.ackDue, j.asked = true, n.now
			n.links.suspect(j.up.server)
		}
	case n.pressure.diskFull:
		j.fail()
	case late && j.stage == stageJoining:
		j.join()
		n.links.suspect(j.up.server)
	case late && j.fetching:
		j.fetching = !n.overdue(j.asked, refetchPeriods)
		n.links.suspect(j.up.server)
	}
}

func (j *joiner) fail() {
	j.replica.observe(EventCopyFailed)
	j.failed, j.changed = true, nil
}
