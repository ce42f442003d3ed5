package master

import (
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/placement"
)

// machine is the raft.FSM. Raft never calls its methods at the same time.
type machine struct {
	atlas  *atlas
	fail   func(error)
	broken error // once a command is unreadable, the map can no longer follow the log
}

// Apply returns an error or nil.
func (f *machine) Apply(entry *raft.Log) any {
	if f.broken != nil {
		return f.broken
	}
	d, err := decodeCommand(entry.Data)
	if err == nil {
		// Every master refuses a change that another has overtaken, so that is no harm.
		overtaken := d.To <= f.atlas.version()
		if err = f.atlas.apply(d); err == nil || overtaken {
			return err
		}
	}
	return f.stop(unreadableEntry(entry.Index, err))
}

func unreadableEntry(index uint64, cause error) error {
	return fmt.Errorf("entry %d of the Raft log is unreadable: %w", index, cause)
}

func (f *machine) stop(cause error) error {
	f.broken = cause
	f.fail(cause)
	return cause
}

func (f *machine) Snapshot() (raft.FSMSnapshot, error) {
	if f.broken != nil {
		return nil, f.broken
	}
	return snapshot(f.atlas.clone().Snapshot()), nil
}

// Restore stops the master at a snapshot that it cannot take, where Raft would try an older one.
func (f *machine) Restore(source io.ReadCloser) error {
	if f.broken != nil {
		return f.broken
	}
	data, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	d, err := decodeCommand(data)
	// The map only moves forward, so a snapshot that is no newer adds nothing.
	if err == nil && d.To > f.atlas.version() {
		err = f.atlas.apply(d)
	}
	if err != nil {
		return f.stop(fmt.Errorf("a snapshot of the map is unreadable: %w", err))
	}
	return nil
}

type snapshot placement.Delta

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	data, err := encodeCommand(placement.Delta(s))
	if err == nil {
		_, err = sink.Write(data)
	}
	return err // Raft closes the sink, or cancels it
}

func (snapshot) Release() {}
