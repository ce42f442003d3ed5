package chain

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// replica is this server's part in one chain.
type replica struct {
	node  *Node
	chain placement.Chain
	state *State

	// Once the first sync has ended, a member keeps state.Committed <= durable <= state.Received().
	durable Seq
	synced  Standing
	history int // rises when the history is replaced, which voids a sync or a read in progress

	clockRead time.Duration // when this process got the last update of the history, or later

	trusted bool // a settled epoch has vouched for this history since the process began

	latest    map[string]*Update // the last change to each object in Sent
	numbered  map[attempt]*Update
	sentBytes int
	checks    []check
	names     int // in the ledger

	speed                 speed
	waitingSince          time.Duration // the last commit, or when Sent was last empty
	provenUntil           time.Duration // a recent commit vouches for the chain until then
	heldBytes, queryBytes int           // its shares of the node's waiting requests

	writers []writer
	queries []query

	tenure

	touched, active, unsynced bool // whether it is on the node's list of that name
	gone                      bool
}

// tenure is the part of a replica that each epoch starts afresh.
type tenure struct {
	up     upstream
	down   downstream
	level  bool // while settling: this member holds all that the head holds
	round  *round
	source *source // at the tail, while there is a joiner
	copy   *copying
	agenda *agenda // at the head, once the volume's clock runs
	told   placement.ReportKind

	operands map[string]*operand
	changed  map[string]bool // while a copy holds what it has read: the objects committed since the read began
}

// check is the volume's digest as of an update with EffectCheck.
type check struct {
	seq    Seq
	digest Digest
}

func (r *replica) lost() bool    { return r.copy == nil && r.state.Phase != PhaseWhole }
func (r *replica) serving() bool { return r.copy == nil && r.state.Phase == PhaseWhole }
func (r *replica) isHead() bool  { return r.chain.Head() == r.node.Server }

// commitsAlone reports whether this replica decides what is committed.
func (r *replica) commitsAlone() bool {
	return r.chain.Tail() == r.node.Server && !r.chain.Settling && !r.handedOver()
}

func (r *replica) receive(m *Message) {
	switch {
	case m.Kind == kindProbe:
		r.receiveProbe(m)
	case m.Kind == kindConfirm:
		r.receiveConfirm(m)
	case m.From == 0:
	case m.From == r.up.server && m.Kind == kindAppend:
		r.receiveAppend(m)
	case m.From == r.down.server && m.Kind == kindAck:
		r.receiveAck(m)
	case m.From == r.down.server && r.source != nil:
		r.receiveFromJoiner(m)
	case m.From == r.up.server && r.copy != nil && m.Copy != nil:
		r.receiveFromSource(m)
	}
}

// advance does all that the replica's state now allows.
func (r *replica) advance() {
	if !r.lost() {
		r.keepAgenda()
		r.commitAsTail()
		r.forward()
		r.serveFetch()
		r.answerQueries()
		r.acknowledge()
		r.answerWriters()
		r.fetch()
	}
	if r.serving() && r.trusted && len(r.state.Sent) == 0 {
		r.node.quiet.Add(r.chain.Volume)
	}
	if kind := r.progress(); kind != r.told {
		r.told = kind
		r.node.out.Heartbeat = true
	}
}

func (r *replica) tick() {
	if r.lost() {
		return
	}
	r.expireWriters()
	r.expireQueries()
	r.tickSpeed()
	r.tickDownstream()
	r.tickRound()
	r.tickSource()
	r.tickCopy()
}

// idle reports whether the replica has nothing to wait for and nothing to report.
func (r *replica) idle() bool {
	return len(r.writers) == 0 && len(r.queries) == 0 && r.source == nil && !r.awaitsSuccessor() && !r.owesSuccessor() &&
		r.serving() && !r.chain.Settling && !r.state.Damaged
}

func (r *replica) touch() {
	n := r.node
	if !r.touched {
		r.touched = true
		n.quiet.Remove(r.chain.Volume) // until advance has had a look
		n.touched = append(n.touched, r)
	}
	if !r.active {
		r.active = true
		n.active = append(n.active, r)
	}
}

// write stores a change that something will wait to see synced.
func (r *replica) write(w Write) {
	w.Volume = r.chain.Volume
	r.node.store.Write(w)
	if r.node.unsyncedBytes += len(w.Object.ID) + len(w.Object.Value) + 64; w.Update != nil {
		r.node.unsyncedBytes += w.Update.Bytes()
	}
	if !r.unsynced {
		r.unsynced = true
		r.node.unsynced = append(r.node.unsynced, r)
	}
}

func (r *replica) send(to placement.ServerID, m Message) {
	m.Volume, m.Epoch = r.chain.Volume, r.chain.Epoch
	r.node.send(to, m)
}

func (r *replica) observe(e Event) { r.node.observe(r.chain.Volume, e) }

// overdue reports whether more than the given number of resend periods have passed.
func (r *replica) overdue(since time.Duration, periods int) bool {
	return r.node.now-since >= r.node.periods(periods)
}
