package load

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
)

const (
	keyDigits  = 10
	stampBytes = 4
	padOffsets = 1 << 16
)

// data makes keys and values. A value is a stamp, and then random bytes that
// the stamp and the key choose, so a reader can check it with no record of the writes.
type data struct {
	prefix string
	size   int
	pad    []byte
}

func newData(c Config) *data {
	d := &data{prefix: c.Prefix, size: c.ValueSize, pad: make([]byte, padOffsets+c.ValueSize)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(d.pad) // it cannot fail
	return d
}

func (d *data) key(index int) string {
	var digits [keyDigits]byte
	for i := range digits {
		digits[keyDigits-1-i] = '0' + byte(index%10)
		index /= 10
	}
	return d.prefix + string(digits[:])
}

func (d *data) body(index int, stamp []byte) []byte {
	var padded [stampBytes]byte
	copy(padded[:], stamp)
	offset := (binary.LittleEndian.Uint32(padded[:]) + uint32(index)*40503) % padOffsets
	return d.pad[offset:][:d.size-len(stamp)]
}

// fill writes a value into a buffer of the right size.
func (d *data) fill(value []byte, index int, stamp uint32) {
	var encoded [stampBytes]byte
	binary.LittleEndian.PutUint32(encoded[:], stamp)
	n := copy(value, encoded[:])
	copy(value[n:], d.body(index, value[:n]))
}

func (d *data) check(value []byte, index int) error {
	if n := min(stampBytes, d.size); len(value) != d.size || !bytes.Equal(value[n:], d.body(index, value[:n])) {
		return fmt.Errorf("%q holds %d bytes that this load never wrote to it", d.key(index), len(value))
	}
	return nil
}
