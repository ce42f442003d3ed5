package placement

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

// Limits on an object.
const (
	MaxIDBytes    = 4096
	MaxValueBytes = 8 << 20
)

// VolumeOf returns the volume of an object. It scales the hash instead of
// taking a remainder, so that doubling the count splits each volume in two.
func VolumeOf(id string, volumes int) VolumeID {
	high, _ := bits.Mul64(xxhash.Sum64String(id), uint64(volumes))
	return VolumeID(high)
}
