package master

import (
	"errors"
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
	"github.com/catenastore/catena/placement"
)

// commandFormat is the first byte of a command. The rest is an api.MapDelta.
// A snapshot is the command that makes the whole map.
const commandFormat = 1

func encodeCommand(d placement.Delta) ([]byte, error) {
	body, err := wire.FromDelta(d).MarshalVT()
	return append([]byte{commandFormat}, body...), err
}

func decodeCommand(data []byte) (placement.Delta, error) {
	if len(data) == 0 {
		return placement.Delta{}, errors.New("it is empty")
	}
	if data[0] != commandFormat {
		return placement.Delta{}, fmt.Errorf("it has format %d, and this release reads format %d", data[0], commandFormat)
	}
	var message api.MapDelta
	if err := message.UnmarshalVT(data[1:]); err != nil {
		return placement.Delta{}, err
	}
	return wire.ToDelta(&message), nil
}

// machine is the raft.FSM. Raft never calls its methods at the same time.
type machine struct {
	atlas  *atlas
	fail   func(error)
	broken error // once a command is unreadable, the map can no longer follow the log
}

// Apply returns an error or nil. Every master refuses the same changes, so a refusal is no harm.
func (f *machine) Apply(entry *raft.Log) any {
	if f.broken != nil {
		return f.broken
	}
	d, err := decodeCommand(entry.Data)
	if err != nil {
		f.broken = fmt.Errorf("entry %d of the Raft log is unreadable: %w", entry.Index, err)
		f.fail(f.broken)
		return f.broken
	}
	return f.atlas.apply(d)
}

func (f *machine) Snapshot() (raft.FSMSnapshot, error) {
	if f.broken != nil {
		return nil, f.broken
	}
	return snapshot(f.atlas.clone().Snapshot()), nil
}

func (f *machine) Restore(source io.ReadCloser) error {
	data, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	d, err := decodeCommand(data)
	if err != nil {
		return fmt.Errorf("the snapshot is unreadable: %w", err)
	}
	// The map only moves forward, so a snapshot that is no newer adds nothing.
	if d.To <= f.atlas.version() {
		return nil
	}
	return f.atlas.apply(d)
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
