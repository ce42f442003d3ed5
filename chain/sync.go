package chain

// syncTracker follows the writes of all replicas to the disk. One sync covers them all.
type syncTracker struct {
	unsynced      []*history // written to since the last Seal
	unsyncedBytes int
	sealed        []sealedHistory // in the sync that is running
}

// sealedHistory is what a replica will have on disk when the running sync ends.
type sealedHistory struct {
	history  *history
	rebases  int
	received Seq
	standing Standing
}

// add notes a write that the next sync must cover.
func (t *syncTracker) add(h *history, w *Write) {
	if t.unsyncedBytes += len(w.Object.ID) + len(w.Object.Value) + 64; w.Update != nil {
		t.unsyncedBytes += w.Update.Bytes()
	}
	if !h.unsynced {
		h.unsynced = true
		t.unsynced = append(t.unsynced, h)
	}
}

// NeedsSync reports whether anything waits for the store's writes to be durable.
func (n *Node) NeedsSync() bool { return len(n.syncs.unsynced) > 0 }

// Seal notes that a sync of the writes so far is about to begin.
func (n *Node) Seal() {
	t := &n.syncs
	for _, h := range t.unsynced {
		h.unsynced = false
		t.sealed = append(t.sealed, sealedHistory{h, h.rebases, h.Received(), h.Standing})
	}
	t.unsynced, t.unsyncedBytes = t.unsynced[:0], 0
}

// Synced notes that the writes before the last Seal are durable. The next Flush forwards or commits them.
func (n *Node) Synced() {
	t := &n.syncs
	for _, s := range t.sealed {
		if h := s.history; h.rebases == s.rebases {
			h.durable, h.synced = s.received, s.standing
			h.replica.touch()
		}
	}
	t.sealed = t.sealed[:0]
}
