package placement

import (
	"math/bits"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Limits on an object.
const (
	MaxIDBytes    = 4096
	MaxValueBytes = 8 << 20 // in one update

	MaxObjectBytes = 5 << 30 // in parts that share its volume
	MaxParts       = 5 << 10

	MaxTTL = 100 * 365 * 24 * time.Hour
)

// VolumeOf returns the volume of an object. It scales the hash instead of
// taking a remainder, so that doubling the count splits each volume in two.
func VolumeOf(id string, volumes int) VolumeID {
	high, _ := bits.Mul64(xxhash.Sum64String(id), uint64(volumes))
	return VolumeID(high)
}
