package chain

// The chains of a server share its memory, and one that is slow or cannot commit must not keep it from the rest.
//
// So the updates in Sent count against a budget for their chain's speed, and a chain that is stuck takes no
// more. That alone would let every broken chain in turn take a large update. So while a member holds
// much for stuck chains, an idle chain must first commit a small one.

const (
	// smallUpdateBytes is what an idle chain may send whatever the load.
	smallUpdateBytes = 16 << 10
	// favourPeriods is how many resend periods a held update waits before it may pass the limits.
	favourPeriods = 4
	// stuckPeriods is how many resend periods a chain may wait for a commit, or for its joiner.
	stuckPeriods = 6
)

// speed says how long a chain has waited for a commit, now or last time.
type speed uint8

const (
	speedQuick speed = iota
	speedSlow        // a resend period
	speedStuck       // stuckPeriods, and it still waits
	speeds
)

// hasRoom reports whether the head may number q now.
func (r *replica) hasRoom(q *Request) bool {
	n, idle := r.node, len(r.state.Sent) == 0
	if idle && q.Op != OpAppend && q.bytes() <= smallUpdateBytes {
		return true
	}
	if idle && !r.proven() {
		r.setSpeed(speedQuick) // it may have got over its trouble since
	}
	if r.moving() {
		return n.favoured == r && n.favouredSeq == r.state.Received()+1 || n.headBytes[r.speed] < n.limits.SentBytes && !n.pressed(r.chain, [...]Flags{flagBusy, flagSlow}[r.speed])
	}
	if idle {
		r.observe(EventChainTested)
		r.issue(&Update{})
	}
	return false
}

// favour lets an idle chain take one update beyond the limits, unless another chain's is still under way.
// Small updates pass those limits, so enough of them could otherwise keep a large one out for ever.
func (r *replica) favour() {
	n := r.node
	if last := n.favoured; len(r.state.Sent) == 0 && (last == nil || last.gone || last.speed == speedStuck || len(last.state.Sent) == 0 || last.state.Committed >= n.favouredSeq) {
		n.favoured, n.favouredSeq = r, r.state.Received()+1
	}
}

// proven reports whether the chain has committed of late.
func (r *replica) proven() bool { return r.node.now < r.provenUntil }

// moving reports whether the chain may be trusted to commit what it is given.
func (r *replica) moving() bool {
	return r.speed != speedStuck && (r.proven() || !r.node.pressed(r.chain, flagStuck))
}

// blocked reports whether the chain will take no update until something outside this server changes.
func (r *replica) blocked() bool { return r.speed == speedStuck || r.chain.Settling }

// moved notes a commit.
func (r *replica) moved() {
	if r.overdue(r.waitingSince, 1) {
		r.setSpeed(speedSlow)
	} else {
		r.setSpeed(speedQuick)
	}
	r.waitingSince, r.provenUntil = r.node.now, r.node.now+r.node.periods(stuckPeriods)
}

func (r *replica) tickSpeed() {
	switch {
	case len(r.state.Sent) == 0 || r.speed == speedStuck:
	case r.overdue(r.waitingSince, stuckPeriods):
		r.observe(EventChainStuck)
		r.setSpeed(speedStuck)
	case r.overdue(r.waitingSince, 1):
		r.setSpeed(speedSlow)
	}
}

func (r *replica) setSpeed(s speed) {
	if bytes := r.sentBytes; s != r.speed {
		r.account(-bytes)
		r.speed = s
		r.account(bytes)
	}
}

// account counts a change in the size of Sent.
func (r *replica) account(bytes int) {
	r.sentBytes += bytes
	if r.node.sentBytes[r.speed] += bytes; r.isHead() {
		r.node.headBytes[r.speed] += bytes
	}
}

// bytesBySpeed is the size of some updates, by the speed of their chains.
type bytesBySpeed [speeds]int

func (b *bytesBySpeed) total() int { return b[speedQuick] + b[speedSlow] + b[speedStuck] }

// queued is the memory of the requests that wait, by kind. Each kind has its own part of Limits.HeldBytes.
type queued struct {
	updateBytes  int // for chains that move
	blockedBytes int // updates for chains that do not
	queryBytes   int
	listingBytes int
}

// withinShare lets a chain grow while it holds less than is free. So however many want more, some is left for another.
func withinShare(own, used, limit int) bool { return own < limit-used }

func (r *replica) mayHoldUpdate() bool {
	w, limit := &r.node.queued, r.node.limits.HeldBytes
	if r.blocked() {
		return 2*w.blockedBytes < limit
	}
	return withinShare(r.heldBytes, w.updateBytes, limit)
}

func (r *replica) mayHoldQuery() bool {
	return r.queryBytes == 0 || withinShare(r.queryBytes, r.node.queued.queryBytes, r.node.limits.HeldBytes/4)
}

func (n *Node) mayHoldListing() bool { return 8*n.queued.listingBytes < n.limits.HeldBytes }

// accountHeld counts a change in the size of the held updates.
func (r *replica) accountHeld(bytes int, blocked bool) {
	if blocked {
		r.node.queued.blockedBytes += bytes
		return
	}
	r.heldBytes += bytes
	r.node.queued.updateBytes += bytes
}

func (r *replica) accountQuery(bytes int) {
	r.queryBytes += bytes
	r.node.queued.queryBytes += bytes
}
