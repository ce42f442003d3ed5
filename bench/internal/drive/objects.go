package drive

import (
	"context"
	"fmt"

	"github.com/catenastore/catena/bench/internal/values"
)

// Objects is an endless series of objects in a store, with values of one size. Their IDs
// are scattered, so that writing them by rising index writes the IDs in random order.
type Objects struct {
	Prefix    string
	ValueSize int

	store  Store
	values values.Maker
}

// NewObjects writes nothing yet.
func NewObjects(store Store, prefix string, valueSize int) *Objects {
	return &Objects{Prefix: prefix, ValueSize: valueSize, store: store, values: values.New(valueSize)}
}

const idDigits = 10 // hexadecimal

// ID returns the ID of an object. All have one length, so none is a prefix of another.
func (o *Objects) ID(index int) string {
	// Both steps can be undone, so no two indexes share an ID.
	const bits = 4 * idDigits
	x := uint64(index)
	for range 3 {
		x = x * 0x9e3779b97f4a7c15 % (1 << bits)
		x ^= x >> (bits / 2)
	}
	var digits [idDigits]byte
	for i := range digits {
		digits[i] = "0123456789abcdef"[x%16]
		x /= 16
	}
	return o.Prefix + string(digits[:])
}

// Value returns a new value for an object, in a buffer that the caller's next value reuses.
func (o *Objects) Value(c *Caller, index int) []byte {
	if len(c.value) != o.ValueSize {
		c.value = make([]byte, o.ValueSize)
	}
	o.values.Fill(c.value, index, c.Random.Uint32())
	return c.value
}

func (o *Objects) put(ctx context.Context, c *Caller, index int) error {
	return o.store.Put(ctx, o.ID(index), o.Value(c, index))
}

// Get reads an object, and checks its value.
func (o *Objects) Get(ctx context.Context, index int) error {
	value, err := o.store.Get(ctx, o.ID(index))
	if err == nil && !o.values.Valid(value, index) {
		return fmt.Errorf("%q holds %d bytes that this load never wrote to it", o.ID(index), len(value))
	}
	return err
}

// Fill writes each object from first on, once. It is for [Times].
func (o *Objects) Fill(first int) Operation {
	return func(ctx context.Context, c *Caller) error { return o.put(ctx, c, first+c.Turn) }
}

// Mix gets or replaces one of the first count objects, at random.
func (o *Objects) Mix(count int, updatePercent float64) Operation {
	return func(ctx context.Context, c *Caller) error {
		index := c.Random.IntN(count)
		if c.Random.Float64()*100 < updatePercent {
			return o.put(ctx, c, index)
		}
		return o.Get(ctx, index)
	}
}

// ListOne lists a prefix that holds just one of the first count objects, at random.
func (o *Objects) ListOne(count int) Operation {
	return func(ctx context.Context, c *Caller) error {
		id := o.ID(c.Random.IntN(count))
		return ExpectOne(ctx, o.store, id, id)
	}
}

// ExpectOne lists a prefix, and fails unless id is all that it holds.
func ExpectOne(ctx context.Context, store Store, prefix, id string) error {
	ids, err := store.List(ctx, prefix)
	if err == nil && (len(ids) != 1 || ids[0] != id) {
		return fmt.Errorf("a listing of %q gave %d IDs, %q first, and not just %q", prefix, len(ids), ids[:min(len(ids), 3)], id)
	}
	return err
}
