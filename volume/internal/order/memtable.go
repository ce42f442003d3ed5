package order

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/catenastore/catena/volume/internal/codec"
)

// memtable holds the changes from one Freeze to the next.
type memtable struct {
	sorting sync.Mutex

	// Order.mu guards these.
	changes blocks // unsorted, in blocks that only grow
	runs    []*run
	bytes   int64
}

const (
	changeHeadBytes  = 5 // the flags and two lengths
	changeBlockBytes = 64 << 10
	memoryTableBytes = 4 << 20
)

// add keeps only the key by ID. The other is made at the sort, for the changes that are left by then.
func (m *memtable) add(id string, keyspace codec.Keyspace, value []byte, flags byte) {
	keyBytes := codec.ByIDBytes + len(id) + codec.KeyspaceBytes
	size, last := changeHeadBytes+keyBytes+len(value), len(m.changes)-1
	if last < 0 || cap(m.changes[last])-len(m.changes[last]) < size {
		m.changes, last = append(m.changes, make([]byte, 0, max(size, changeBlockBytes))), last+1
	}
	b := binary.LittleEndian.AppendUint16(append(m.changes[last], flags), uint16(keyBytes))
	b = binary.LittleEndian.AppendUint16(b, uint16(len(value)))
	m.changes[last] = append(codec.AppendKey(codec.ByID(b), id, keyspace), value...)
	m.bytes += int64(2*size + codec.KeyspaceBytes)
}

// dropSorted drops the first changes, of which sorted is a copy.
func (m *memtable) dropSorted(sorted blocks) {
	last := len(sorted) - 1
	m.changes = slices.Delete(m.changes, 0, last)
	m.changes[0] = m.changes[0][len(sorted[last]):]
}

func (m *memtable) unsorted() blocks {
	if len(m.changes) == 0 || len(m.changes) == 1 && len(m.changes[0]) == 0 {
		return nil
	}
	return slices.Clone(m.changes)
}

// sort turns m's changes into a run, and merges its runs so that they stay few, or if all is set into one.
func (o *Order) sort(m *memtable, all bool) error {
	m.sorting.Lock()
	defer m.sorting.Unlock()
	o.mu.Lock()
	changes, runs := m.unsorted(), m.runs
	o.mu.Unlock()
	if changes == nil && !all {
		return nil
	}
	sorted, err := changes.run()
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
	if m.runs = runs; changes != nil {
		m.dropSorted(changes)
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
