package codec

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// The ways in which stored bytes can be wrong.
var (
	ErrMalformed = fmt.Errorf("malformed record: %w", chain.ErrDamaged)
	ErrChecksum  = fmt.Errorf("wrong checksum: %w", chain.ErrDamaged)
)

func appendNumber[T ~uint8 | ~uint32 | ~uint64 | ~int | ~int64](b []byte, n T) []byte {
	return binary.AppendUvarint(b, uint64(n))
}

func appendWord(b []byte, w uint64) []byte { return binary.LittleEndian.AppendUint64(b, w) }

func appendBytes[T string | []byte](b []byte, s T) []byte {
	return append(appendNumber(b, len(s)), s...)
}

func appendFlag(b []byte, set bool) []byte {
	if set {
		return append(b, 1)
	}
	return append(b, 0)
}

// Reader takes fields off the front of Rest. After a bad field it returns zeros.
type Reader struct {
	Rest []byte
	Bad  bool
}

// Fail marks the input as bad.
func (r *Reader) Fail() { r.Rest, r.Bad = nil, true }

// Number reads a varint.
func (r *Reader) Number() uint64 {
	n, width := binary.Uvarint(r.Rest)
	if width <= 0 {
		r.Fail()
		return 0
	}
	r.Rest = r.Rest[width:]
	return n
}

// UpTo reads a number that must not exceed limit.
func (r *Reader) UpTo(limit int) int {
	n := r.Number()
	if n > uint64(limit) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Count reads the length of a list whose items take a byte or more.
func (r *Reader) Count() int { return r.UpTo(len(r.Rest)) }

func (r *Reader) uint32() uint32 { return uint32(r.UpTo(math.MaxUint32)) }

func (r *Reader) flag() bool { return r.UpTo(1) == 1 }

// Volume reads a volume's number.
func (r *Reader) Volume() placement.VolumeID { return placement.VolumeID(r.UpTo(placement.MaxVolumes)) }

// Take returns the next n bytes, uncopied.
func (r *Reader) Take(n int) []byte {
	if n > len(r.Rest) {
		r.Fail()
		return nil
	}
	b := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return b
}

// Word reads eight bytes, the lowest first.
func (r *Reader) Word() uint64 {
	if b := r.Take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Bytes reads a length, and returns that many bytes, uncopied.
func (r *Reader) Bytes() []byte { return r.Take(r.Count()) }

// Text reads a length and a string.
func (r *Reader) Text() string { return string(r.Bytes()) }

// End returns an error unless the input was good, and is used up.
func (r *Reader) End() error {
	if r.Bad || len(r.Rest) > 0 {
		return ErrMalformed
	}
	return nil
}
