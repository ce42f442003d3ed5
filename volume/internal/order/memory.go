package order

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/catenastore/catena/volume/internal/codec"
)

// memory holds the changes from one Freeze to the next.
type memory struct {
	sorting sync.Mutex

	// Order.mu guards these.
	notes blocks // unsorted, in blocks that only grow
	runs  []*run
	bytes int64
}

const (
	noteHeadBytes    = 5 // the flags and two lengths
	noteBlockBytes   = 64 << 10
	memoryTableBytes = 4 << 20
)

// note keeps only the key by ID. The other is made at the sort, for the changes that are left by then.
func (m *memory) note(id string, space codec.Space, value []byte, flags byte) {
	keyBytes := codec.ByIDBytes + len(id) + codec.SpaceBytes
	size, last := noteHeadBytes+keyBytes+len(value), len(m.notes)-1
	if last < 0 || cap(m.notes[last])-len(m.notes[last]) < size {
		m.notes, last = append(m.notes, make([]byte, 0, max(size, noteBlockBytes))), last+1
	}
	b := binary.LittleEndian.AppendUint16(append(m.notes[last], flags), uint16(keyBytes))
	b = binary.LittleEndian.AppendUint16(b, uint16(len(value)))
	m.notes[last] = append(codec.AppendKey(codec.ByID(b), id, space), value...)
	m.bytes += int64(2*size + codec.SpaceBytes)
}

// forget drops the first notes, of which sorted is a copy.
func (m *memory) forget(sorted blocks) {
	last := len(sorted) - 1
	m.notes = slices.Delete(m.notes, 0, last)
	m.notes[0] = m.notes[0][len(sorted[last]):]
}

func (m *memory) unsorted() blocks {
	if len(m.notes) == 0 || len(m.notes) == 1 && len(m.notes[0]) == 0 {
		return nil
	}
	return slices.Clone(m.notes)
}

// sort turns m's notes into a run, and merges its runs so that they stay few, or if all is set into one.
func (o *Order) sort(m *memory, all bool) error {
	m.sorting.Lock()
	defer m.sorting.Unlock()
	o.mu.Lock()
	notes, runs := m.unsorted(), m.runs
	o.mu.Unlock()
	if notes == nil && !all {
		return nil
	}
	sorted, err := notes.run()
	if err != nil {
		return err
	}
	for runs = replace(runs, 0, 0, sorted); ; {
		from, to := 0, len(runs)
		if !all {
			from, to = pickTier(runs)
		}
		if to-from < 2 {
			break
		}
		merged, err := merge(runs[from:to], builder{run: newRun(nil), tableBytes: memoryTableBytes}, Policy{}, false)
		if err != nil {
			return err
		}
		runs = replace(runs, from, to, merged)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if m.runs = runs; notes != nil {
		m.forget(notes)
	}
	return nil
}

// replace returns a new list, since views share the old one. It leaves out an empty run.
func replace(runs []*run, from, to int, r *run) []*run {
	if r.entries == 0 {
		return slices.Concat(runs[:from], runs[to:])
	}
	return slices.Concat(runs[:from], []*run{r}, runs[to:])
}
