package codec

import (
	"encoding/binary"

	"github.com/catenastore/catena/placement"
)

// Space is a volume between two clears. A clear leaves its keys in the tables, where no scan looks at them again.
type Space struct {
	Generation uint32 // from 1, and never used again in the folder
	Volume     placement.VolumeID
}

// SpaceBytes end each key. Badger compares them only if the rest of two keys is equal.
const SpaceBytes = 8

func (s Space) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, s.Generation), uint32(s.Volume))
}

// ByIDBytes is the length of what ByID adds.
const ByIDBytes = 1

// ByID starts the keys that put all objects in the order of their IDs.
func ByID(b []byte) []byte { return append(b, 'i') }

// ByVolume starts the keys that put one volume's objects in that order.
func ByVolume(b []byte, s Space) []byte { return s.append(append(b, 'v')) }

// AppendKey completes a key that ByID or ByVolume has started.
func AppendKey(b []byte, id string, s Space) []byte { return s.append(append(b, id...)) }

// AppendByVolume appends the key by volume that goes with a key by ID.
func AppendByVolume(b, byID []byte) []byte {
	return append(ByVolume(b, SpaceOf(byID)), byID[ByIDBytes:]...)
}

// SpaceOf returns the space of a key.
func SpaceOf(key []byte) Space {
	end := key[len(key)-SpaceBytes:]
	return Space{Generation: binary.BigEndian.Uint32(end), Volume: placement.VolumeID(binary.BigEndian.Uint32(end[4:]))}
}
