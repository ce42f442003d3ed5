package load

import (
	"fmt"

	"github.com/catenastore/catena/bench/internal/values"
)

const keyDigits = 10

// data makes keys and values.
type data struct {
	prefix string
	values values.Maker
}

func newData(c Config) *data { return &data{prefix: c.Prefix, values: values.New(c.ValueSize)} }

func (d *data) key(index int) string {
	var digits [keyDigits]byte
	for i := range digits {
		digits[keyDigits-1-i] = '0' + byte(index%10)
		index /= 10
	}
	return d.prefix + string(digits[:])
}

func (d *data) check(value []byte, index int) error {
	if !d.values.Valid(value, index) {
		return fmt.Errorf("%q holds %d bytes that this load never wrote to it", d.key(index), len(value))
	}
	return nil
}
