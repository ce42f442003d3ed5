package replicated

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// commandFormat is the first byte of a command. The rest is an api.MapDelta.
// A snapshot is the command that makes the received map. Commands have a version
// of their own because they also come from other masters.
const commandFormat = 1

// Encode returns the command that makes the change d.
func Encode(d placement.Delta) ([]byte, error) {
	body, err := wire.FromDelta(d).MarshalVT()
	return append([]byte{commandFormat}, body...), err
}

// Decode reads a command, and refuses one of which this release does not understand every part.
func Decode(data []byte) (placement.Delta, error) {
	if len(data) == 0 {
		return placement.Delta{}, errors.New("it is empty")
	}
	if data[0] != commandFormat {
		return placement.Delta{}, durable.UnknownFormat(uint(data[0]), commandFormat)
	}
	var message api.MapDelta
	if err := message.UnmarshalVT(data[1:]); err != nil {
		return placement.Delta{}, err
	}
	// A field or a value that the Delta drops would be lost for good at the next snapshot.
	d := wire.ToDelta(&message)
	received, err := message.MarshalVT()
	if err != nil {
		return placement.Delta{}, err
	}
	if understood, err := wire.FromDelta(d).MarshalVT(); err != nil || !bytes.Equal(received, understood) {
		return placement.Delta{}, fmt.Errorf("it holds more than this release knows of format %d: use the release that wrote it, or a newer one", commandFormat)
	}
	return d, nil
}

// DecodeEntry is Decode for the command at an index of the Raft log, which its error names.
func DecodeEntry(index uint64, data []byte) (placement.Delta, error) {
	d, err := Decode(data)
	if err != nil {
		return placement.Delta{}, unreadableEntry(index, err)
	}
	return d, nil
}

func unreadableEntry(index uint64, cause error) error {
	return fmt.Errorf("entry %d of the Raft log is unreadable: %w", index, cause)
}
