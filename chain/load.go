package chain

import "time"

// Load is what a node holds at one moment.
type Load struct {
	Replicas, Heads, Tails int  // chains that it serves in
	Joining                int  // chains whose volume it is being sent
	Damaged                int  // replicas that failed a checksum
	SentUpdates, SentBytes int  // not yet committed
	HeldUpdates            int  // waiting at a head for their numbers
	Leased                 bool // it may answer queries alone
}

// Load changes nothing, and visits every replica.
func (n *Node) Load(now time.Duration) Load {
	load := Load{SentBytes: n.sentBytes.total(), HeldUpdates: len(n.admission.held), Leased: now < n.leaseEnd}
	for _, r := range n.replicas {
		load.SentUpdates += len(r.history.Sent)
		if r.role() == roleJoiner {
			load.Joining++
		}
		if !r.serving() {
			continue
		}
		load.Replicas++
		if r.isHead() {
			load.Heads++
		}
		if r.chain.Tail() == n.Server {
			load.Tails++
		}
		if r.history.Damaged {
			load.Damaged++
		}
	}
	return load
}
