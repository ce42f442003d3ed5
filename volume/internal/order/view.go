package order

import "slices"

// View is a cursor over the entries as they were at one moment. It is for one goroutine, which must close it.
type View struct {
	order    *Order
	unsorted []unsorted
	runs     []*run
	disk     int // how many of the runs are on disk

	merger
	started        bool
	seeks, yielded int
}

// unsorted are changes that a view must sort for itself.
type unsorted struct {
	before  int // the index of the newest run that is older
	changes blocks
}

// View returns a view with at least the changes that came before the call. It may have to sort many.
func (o *Order) View() (*View, error) {
	if err := o.Sort(); err != nil {
		return nil, err
	}
	return o.view(false), nil
}

// Sort sorts the changes so far.
func (o *Order) Sort() error {
	o.mu.Lock()
	frozen, open := o.frozen, o.open
	o.mu.Unlock()
	if frozen != nil {
		if err := o.sort(frozen, false); err != nil {
			return err
		}
	}
	return o.sort(open, false)
}

// Instant returns a view with exactly the changes that came before the call, at once. It
// sorts what it must at the first Seek, and for itself alone, so call Sort shortly before.
func (o *Order) Instant() *View { return o.view(true) }

func (o *Order) view(exact bool) *View {
	o.mu.Lock()
	defer o.mu.Unlock()
	v := &View{order: o, disk: len(o.runs)}
	for _, m := range []*memtable{o.open, o.frozen} {
		if m == nil {
			continue
		}
		// A view may lack the latest changes, but never an earlier one than it has.
		if changes := m.unsorted(); changes != nil && (exact || len(v.runs) > 0) {
			v.unsorted = append(v.unsorted, unsorted{len(v.runs), changes})
		}
		v.runs = append(v.runs, m.runs...)
	}
	v.runs = append(v.runs, o.runs...)
	hold(o.runs)
	return v
}

// Seek moves to the first entry at or above key. It never moves back.
func (v *View) Seek(key []byte) {
	if !v.started {
		if v.started = true; !v.start() {
			return
		}
	}
	if v.err == nil {
		v.seeks++
		v.seek(key)
		v.skipDeleted()
	}
}

func (v *View) start() bool {
	runs := v.runs
	for _, u := range slices.Backward(v.unsorted) {
		var r *run
		if r, v.err = u.changes.run(); v.err != nil {
			return false
		}
		runs = replace(runs, u.before, u.before, r)
	}
	v.merger = newMerger(runs, false)
	return true
}

// Next moves on.
func (v *View) Next() {
	v.next()
	v.skipDeleted()
}

func (v *View) skipDeleted() {
	for v.Valid() && v.flags&deleted != 0 {
		v.next()
	}
	v.yielded++
}

// Valid reports whether the view is on an entry. If not, Err says whether that is the end.
func (v *View) Valid() bool { return len(v.key) > 0 }

// Key is valid until the view moves.
func (v *View) Key() []byte { return v.key }

// Value is valid until the view moves.
func (v *View) Value() []byte { return v.value }

// Err returns the error, which wraps ErrBroken, that ended the view early.
func (v *View) Err() error { return v.err }

// Close lets go of the runs.
func (v *View) Close() {
	v.close()
	v.order.waste.Add(int64(max(v.steps-v.yielded, 0)))
	for _, r := range v.runs[len(v.runs)-v.disk:] {
		r.seeks.Add(int64(v.seeks))
		release(r)
	}
}
