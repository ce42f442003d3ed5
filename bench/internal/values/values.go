package values

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
)

const (
	stampBytes = 4
	padOffsets = 1 << 16
)

// Maker makes and checks values of one size. It is safe for concurrent use.
type Maker struct {
	size int
	pad  []byte
}

// New returns a Maker of values that have size bytes.
func New(size int) Maker {
	m := Maker{size: size, pad: make([]byte, padOffsets+size)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(m.pad) // it cannot fail
	return m
}

func (m Maker) body(index int, stamp []byte) []byte {
	var padded [stampBytes]byte
	copy(padded[:], stamp)
	offset := (binary.LittleEndian.Uint32(padded[:]) + uint32(index)*40503) % padOffsets
	return m.pad[offset:][:m.size-len(stamp)]
}

// Fill writes a value into a buffer of the right size.
func (m Maker) Fill(value []byte, index int, stamp uint32) {
	var encoded [stampBytes]byte
	binary.LittleEndian.PutUint32(encoded[:], stamp)
	n := copy(value, encoded[:])
	copy(value[n:], m.body(index, value[:n]))
}

// Valid reports whether Fill makes this value for the index, with some stamp.
func (m Maker) Valid(value []byte, index int) bool {
	n := min(stampBytes, m.size)
	return len(value) == m.size && bytes.Equal(value[n:], m.body(index, value[:n]))
}
