package stripe

import (
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/placement"
)

// Limits on a large object.
const (
	MaxBytes  = 5 << 40
	MaxParts  = 5 << 20 // in one stripe
	MaxPieces = 10_000  // which are numbered from 1
)

// Home returns the hash of an object's ID, from which its volume follows.
func Home(id string) uint64 { return xxhash.Sum64String(id) }

// HomeVolume returns the volume of the IDs with that hash. It agrees with [placement.VolumeOf].
func HomeVolume(home uint64, volumes int) placement.VolumeID { return scale(home, volumes) }

// goldenStep is 2^64 over the golden ratio. Any run of its multiples covers the range of hashes evenly.
const goldenStep = 0x9e3779b97f4a7c15

// PartVolume returns the volume of one part. A stripe starts at a random place, and then loads all volumes alike.
func PartVolume(home, upload uint64, index uint32, volumes int) placement.VolumeID {
	var name [16]byte
	binary.BigEndian.PutUint64(name[:], home)
	binary.BigEndian.PutUint64(name[8:], upload)
	return scale(xxhash.Sum64(name[:])+uint64(index)*goldenStep, volumes)
}

// scale takes no remainder, so that doubling the count splits each volume in two.
func scale(hash uint64, volumes int) placement.VolumeID {
	high, _ := bits.Mul64(hash, uint64(volumes))
	return placement.VolumeID(high)
}

// PartCount returns how many parts hold size bytes.
func PartCount(size int64, partBytes int) int64 {
	if size <= 0 || partBytes <= 0 {
		return 0
	}
	return (size-1)/int64(partBytes) + 1
}
