package chain

import "github.com/catenastore/catena/placement"

// ledgerQuota keeps a volume's ledger within the limits on sessions, receipts and named updates.
//
// A user may name an update, so that any client can repeat it. Such an update has a session of its own.
type ledgerQuota struct {
	replica *replica
	names   int // named sessions in the ledger; the node has the sum over its replicas
}

// named tells a named update's session from a client's, which always says what is done.
func (s *Session) named() bool { return s.Done == 0 }

// horizonFor returns the horizon of the next update, below which the ledger forgets
// its results, and whether the ledger has room for q's stamp.
func (l *ledgerQuota) horizonFor(q *Request) (horizon placement.Era, fits bool) {
	n := l.replica.node
	ledger, limits, era, stamp := &l.replica.history.Ledger, &n.limits, n.cluster.Era, q.Stamp
	horizon = max(ledger.Horizon, era-min(era, limits.LedgerEras))
	switch session := ledger.Sessions[stamp.Client]; {
	case !stamp.isSet():
		return horizon, true
	case stamp.Era > era+limits.LedgerEras: // a stamp from the far future would stay in the ledger for ever
		return horizon, false
	case session != nil: // a full session still takes a stamp that frees receipts, or that the others wait for
		return horizon, len(session.Receipts) < limits.receipts || stamp.Done > session.Done || stamp.Number == stamp.Done
	case q.Named: // a retry of a forgotten name would be applied again, so no name may push out another early
		return horizon, l.roomForName() || horizon > ledger.Horizon
	case len(ledger.Sessions) >= limits.sessions: // make room by forgetting the oldest era early
		return horizon + 1, horizon < era
	}
	return horizon, true
}

// roomForName reports whether the ledger may take another name. A volume always has its share
// of Limits.Names, and may take more while the server has half of them to spare.
func (l *ledgerQuota) roomForName() bool {
	n := l.replica.node
	return l.names <= n.limits.sessions/2 && (l.names <= n.limits.Names/len(n.replicas) || n.names < n.limits.Names/2)
}

// count takes an update that is about to be committed, and counts it if it begins a named session.
func (l *ledgerQuota) count(u *Update) {
	if s := u.Stamp; s.isSet() && s.Done == 0 && l.replica.history.Ledger.Sessions[s.Client] == nil {
		l.set(l.names + 1)
	}
}

// recount is for when sessions may have left the ledger.
func (l *ledgerQuota) recount() {
	names := 0
	for _, s := range l.replica.history.Ledger.Sessions {
		if s.named() {
			names++
		}
	}
	l.set(names)
}

func (l *ledgerQuota) set(names int) {
	l.replica.node.names += names - l.names
	l.names = names
}
