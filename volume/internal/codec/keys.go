package codec

import (
	"encoding/binary"

	"github.com/catenastore/catena/placement"
)

// Keyspace holds the keys of one volume between two clears. A clear leaves the old keys
// in the tables and starts a new keyspace, so that no scan looks at them again.
type Keyspace struct {
	Generation uint32 // from 1, and never used again in the folder
	Volume     placement.VolumeID
}

// KeyspaceBytes is the length of the keyspace that ends each key. Badger compares it only if the rest of two keys is equal.
const KeyspaceBytes = 8

func (s Keyspace) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, s.Generation), uint32(s.Volume))
}

// ByIDBytes is the length of what ByID adds.
const ByIDBytes = 1

// ByID starts the keys that put all objects in the order of their IDs.
func ByID(b []byte) []byte { return append(b, 'i') }

// ByVolume starts the keys that put one volume's objects in that order.
func ByVolume(b []byte, s Keyspace) []byte { return s.append(append(b, 'v')) }

// AppendKey completes a key that ByID or ByVolume has started.
func AppendKey(b []byte, id string, s Keyspace) []byte { return s.append(append(b, id...)) }

// AppendByVolume appends the key by volume that goes with a key by ID.
func AppendByVolume(b, byID []byte) []byte {
	return append(ByVolume(b, KeyspaceOf(byID)), byID[ByIDBytes:]...)
}

// KeyspaceOf returns the keyspace of a key.
func KeyspaceOf(key []byte) Keyspace {
	end := key[len(key)-KeyspaceBytes:]
	return Keyspace{Generation: binary.BigEndian.Uint32(end), Volume: placement.VolumeID(binary.BigEndian.Uint32(end[4:]))}
}
