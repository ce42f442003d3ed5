package chain

// keptChecks is how many verifications of one volume may overlap.
const keptChecks = 8

// attempt names an update across its retries.
type attempt struct {
	client ClientID
	number uint64
}

func (s Stamp) attempt() attempt { return attempt{s.Client, s.Number} }

// append adds the next update to Sent.
func (r *replica) append(u *Update) {
	if len(r.state.Sent) == 0 {
		r.waitingSince = r.node.now
	}
	r.write(Write{Kind: WriteAppend, Update: u})
	r.index(u)
	r.clockRead = r.node.now
}

// commit applies Sent up to seq. Nothing waits for this write: every member
// has synced the updates, and a restart settles the chain and commits them again.
func (r *replica) commit(seq Seq) {
	for r.state.Committed < seq {
		batch := r.state.Sent[:seq-r.state.Committed]
		for i, u := range batch {
			r.unindex(u)
			r.outdate(u)
			r.countName(u)
			if u.Effect == EffectCheck {
				batch = batch[:i+1]
				break
			}
		}
		last, horizon := batch[len(batch)-1], r.state.Ledger.Horizon
		r.node.store.Write(Write{Kind: WriteCommit, Volume: r.chain.Volume, Seq: last.Seq})
		if last.Effect == EffectCheck {
			r.checks = append(r.checks, check{last.Seq, r.node.store.Digest(r.chain.Volume)})
			r.checks = r.checks[max(0, len(r.checks)-keptChecks):]
		}
		if r.state.Ledger.Horizon != horizon {
			r.recountNames()
		}
		r.moved()
		r.node.reviewHeld = true
	}
}

// outdate voids what has been read, or is being read, of the object that u is about to change.
func (r *replica) outdate(u *Update) {
	if !u.changesObject() {
		return
	}
	if delete(r.operands, u.ID); isPartKey(u.ID) {
		delete(r.operands, partsKey(u.ID))
	}
	if r.changed != nil {
		r.changed[u.ID] = true
	}
}

// rebase replaces the history with one that ends at seq, and keeps the objects.
func (r *replica) rebase(standing Standing, seq Seq, ledger *Ledger) {
	r.unindexAll()
	r.withdraw()
	r.write(Write{Kind: WriteRebase, Standing: standing, Seq: seq, Ledger: ledger})
	r.history++
	r.setSpeed(speedQuick)
	r.recountNames()
	r.clockRead = r.node.now
	r.durable, r.synced, r.checks = 0, Standing{}, nil
}

func (r *replica) index(u *Update) {
	if u.changesObject() {
		if r.latest == nil {
			r.latest = map[string]*Update{}
		}
		r.latest[u.ID] = u
	}
	if r.isHead() && u.Stamp.Number != 0 {
		if r.numbered == nil {
			r.numbered = map[attempt]*Update{}
		}
		r.numbered[u.Stamp.attempt()] = u
	}
	r.account(u.Bytes())
}

func (r *replica) unindex(u *Update) {
	if r.latest[u.ID] == u {
		delete(r.latest, u.ID)
	}
	delete(r.numbered, u.Stamp.attempt())
	r.account(-u.Bytes())
}

func (r *replica) unindexAll() {
	r.latest, r.numbered = nil, nil
	r.account(-r.sentBytes)
}
