package order

import "slices"

const (
	// A merge joins tierRuns runs, if the result is at least tierGrowth times the oldest of them.
	tierRuns, tierGrowth = 8, 6
	// A table on disk has between these sizes, and a run about tablesPerRun of them: each is a mapping.
	minTableBytes, maxTableBytes, tablesPerRun = 4 << 20, 64 << 20, 256
	paceEntries                                = 4096
	// seekSteps is what the search of one more run costs a reader, in entries passed.
	seekSteps = 32
	// leastWaste keeps a small order from being merged all the time.
	leastWaste = 1 << 18
)

// Policy is what a merge needs from the caller. The zero Policy keeps every key, and never pauses.
type Policy struct {
	Dead func(key []byte) bool // nobody will look at this key again
	Pace func() error          // is called every few milliseconds; an error ends the merge
}

// pickTier returns the newest runs of about one size, if there are enough to be worth a merge.
// An entry is then rewritten about twice while the order grows a hundredfold.
func pickTier(runs []*run) (from, to int) {
	for from := 0; from+tierRuns <= len(runs); from++ {
		if tier := runs[from : from+tierRuns]; tierGrowth*tier[tierRuns-1].bytes <= bytesOf(tier) {
			return from, from + tierRuns
		}
	}
	return 0, 0
}

// pickSearched returns how many of the newest runs have cost readers, in seeks, as much time as it would take
// to make one run of them. Those are mostly small, so a listing gets faster long before a merge of all would pay.
func pickSearched(runs []*run) (count int) {
	var lost, entries int64
	for i, r := range runs {
		if entries += r.entries; lost > max(entries, leastWaste) {
			count = i + 1
		}
		lost += seekSteps * r.seeks.Load()
	}
	return count
}

func bytesOf(runs []*run) (bytes int64) {
	for _, r := range runs {
		bytes += r.bytes
	}
	return bytes
}

// merge joins neighbouring runs. If they are the oldest, deletions have nothing left to hide.
func merge(runs []*run, b builder, p Policy, oldest bool) (*run, error) {
	b.sizeHint = int(bytesOf(runs))
	m := newMerger(runs, true)
	defer m.close()
	var err error
	paced := 0
	for m.seek(lowestKey); len(m.key) > 0 && err == nil; m.next() {
		if oldest {
			m.flags |= first
		}
		if !needless(m.flags) && (p.Dead == nil || !p.Dead(m.key)) {
			err = b.add(m.key, m.value, m.flags)
		}
		if err == nil && p.Pace != nil && m.steps-paced >= paceEntries {
			err, paced = p.Pace(), m.steps
		}
	}
	if err == nil {
		err = m.err
	}
	return b.finish(err)
}

// Merge joins all the runs on disk, or else some that are worth it, and reports whether there were any.
// The old files stay until a Flush that no longer names them. Calls must not overlap.
func (o *Order) Merge(all bool, p Policy) (merged bool, err error) {
	o.mu.Lock()
	from, to := pickTier(o.runs)
	if all {
		from, to = 0, len(o.runs)
	} else if searched := pickSearched(o.runs); searched > 0 {
		from, to = 0, searched
	}
	runs, oldest := o.runs[from:to], to == len(o.runs)
	hold(runs)
	o.mu.Unlock()
	defer release(runs...)
	if all {
		defer o.waste.Store(0)
	}
	if len(runs) == 0 {
		return false, nil
	}
	tableBytes := min(max(bytesOf(runs)/tablesPerRun, minTableBytes), maxTableBytes)
	result, err := merge(runs, builder{run: newRun(o.dir), tableBytes: int(tableBytes)}, p, oldest)
	if err != nil {
		return false, err
	}
	o.mu.Lock()
	if from = slices.Index(o.runs, runs[0]); from >= 0 { // newer ones may have come, or a Reset
		o.runs = replace(o.runs, from, from+len(runs), result)
	}
	o.mu.Unlock()
	if from < 0 {
		release(result)
	} else {
		release(runs...)
	}
	return true, nil
}

// Wasteful reports whether readers have lost as much time, to deleted and hidden entries, as it would take to merge all runs.
func (o *Order) Wasteful() bool { return o.waste.Load() > max(o.Size().Entries, leastWaste) }
