package chain

// A user may name an update, so that any client can repeat it. It then has a session of
// its own in the ledger, which is told from a client's by never saying what is done.

func (s *Session) named() bool { return s.Done == 0 }

// roomForName reports whether the ledger may take another name. A volume always has its share
// of Limits.Names, and may take more while the server has half of them to spare.
func (r *replica) roomForName() bool {
	n := r.node
	return r.names <= n.limits.sessions/2 && (r.names <= n.limits.Names/len(n.replicas) || n.names < n.limits.Names/2)
}

// countName counts an update that is about to be committed, if it begins a named session.
func (r *replica) countName(u *Update) {
	if s := u.Stamp; s.Number != 0 && s.Done == 0 && r.state.Ledger.Sessions[s.Client] == nil {
		r.setNames(r.names + 1)
	}
}

// recountNames is for when sessions may have gone.
func (r *replica) recountNames() {
	count := 0
	for _, s := range r.state.Ledger.Sessions {
		if s.named() {
			count++
		}
	}
	r.setNames(count)
}

func (r *replica) setNames(count int) {
	r.node.names += count - r.names
	r.names = count
}
