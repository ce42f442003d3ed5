package replicated

import (
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/placement"
)

// Machine is the raft.FSM that keeps a Map. Raft never calls its methods at the same time.
type Machine struct {
	target *Map
	fail   func(error)
	broken error // once a command is unreadable, the map can no longer follow the log
}

// NewMachine returns a Machine that applies commands to target. At the first
// command that it cannot follow it calls fail, and from then on it applies none.
func NewMachine(target *Map, fail func(error)) *Machine {
	return &Machine{target: target, fail: fail}
}

// Err returns the reason why the machine has stopped, or nil.
func (f *Machine) Err() error { return f.broken }

// Apply returns nil if the map took the entry's change, and otherwise an error.
func (f *Machine) Apply(entry *raft.Log) any {
	if f.broken != nil {
		return f.broken
	}
	d, err := DecodeEntry(entry.Index, entry.Data)
	if err != nil {
		return f.stop(err)
	}
	// Every master refuses a change that another change has overtaken, so their maps stay equal.
	overtaken := d.To <= f.target.Version()
	if err = f.target.apply(d); err == nil || overtaken {
		return err
	}
	return f.stop(unreadableEntry(entry.Index, err))
}

func (f *Machine) stop(cause error) error {
	f.broken = cause
	f.fail(cause)
	return cause
}

// Snapshot captures the map as it is.
func (f *Machine) Snapshot() (raft.FSMSnapshot, error) {
	if f.broken != nil {
		return nil, f.broken
	}
	return SnapshotOf(f.target.Clone()), nil
}

// Restore stops the master at a snapshot that it cannot take, where Raft would try an older one.
func (f *Machine) Restore(source io.ReadCloser) error {
	if f.broken != nil {
		return f.broken
	}
	data, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	d, err := Decode(data)
	// The map only moves forward, so a snapshot that is no newer adds nothing.
	if err == nil && d.To > f.target.Version() {
		err = f.target.apply(d)
	}
	if err != nil {
		return f.stop(fmt.Errorf("a snapshot of the map is unreadable: %w", err))
	}
	return nil
}

// SnapshotOf returns the snapshot from which Restore makes m.
func SnapshotOf(m *placement.Map) raft.FSMSnapshot { return snapshot(m.Snapshot()) }

type snapshot placement.Delta

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	data, err := Encode(placement.Delta(s))
	if err == nil {
		_, err = sink.Write(data)
	}
	return err // Raft closes the sink, or cancels it
}

func (snapshot) Release() {}
