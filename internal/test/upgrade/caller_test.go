package upgrade

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/catenastore/catena/client"
)

const (
	smallObjects = 64
	logObjects   = 16 // which take the appends
	leastLog     = 100 << 10
	mostLog      = 600 << 10 // above that, a log starts again
)

// caller is the only one to use its prefix, and makes one call at a time, so it knows every answer in advance.
type caller struct {
	store  store
	prefix string
	source *rand.ChaCha8
	random *rand.Rand
	model  map[string][]byte
	rounds atomic.Int64
}

func newCaller(s store, number uint64) *caller {
	source := rand.NewChaCha8([32]byte{byte(number)})
	return &caller{store: s, prefix: fmt.Sprintf("load/%d/", number), source: source, random: rand.New(source), model: map[string][]byte{}}
}

func (c *caller) pickLog() string { return fmt.Sprint(c.prefix, "log", c.random.IntN(logObjects)) }
func (c *caller) pickSmall() string {
	return fmt.Sprint(c.prefix, "small", c.random.IntN(smallObjects))
}

func (c *caller) value(least, most int) []byte {
	value := make([]byte, least+c.random.IntN(most-least))
	_, _ = c.source.Read(value) // it cannot fail
	return value
}

// round makes every kind of call. It reads other objects than it writes, so that it meets values from before an upgrade.
func (c *caller) round(ctx context.Context, log string) error {
	err := errors.Join(
		c.put(ctx, c.pickSmall(), c.value(0, 2000)),
		c.grow(ctx, log),
		c.delete(ctx, c.pickSmall()),
		c.checkValue(ctx, c.pickSmall()),
		c.checkValue(ctx, c.pickLog()),
		c.checkListing(ctx),
	)
	if err == nil {
		c.rounds.Add(1)
	}
	return err
}

func (c *caller) put(ctx context.Context, id string, value []byte) error {
	c.model[id] = value
	return c.store.put(ctx, id, value)
}

func (c *caller) grow(ctx context.Context, id string) error {
	if size := len(c.model[id]); size < leastLog || size > mostLog {
		if err := c.put(ctx, id, c.value(leastLog, mostLog)); err != nil {
			return err
		}
	}
	piece := c.value(1, 2<<c.random.IntN(16)) // from one byte to 64 KiB
	c.model[id] = append(c.model[id], piece...)
	return c.store.append(ctx, id, piece)
}

// checkPresence takes the error of a call that fails on an absent object.
func (c *caller) checkPresence(id string, err error) error {
	if err != nil && !errors.Is(err, client.ErrNotFound) {
		return err
	}
	if _, want := c.model[id]; want != (err == nil) {
		return fmt.Errorf("%q exists: %v, want %v", id, err == nil, want)
	}
	return nil
}

func (c *caller) delete(ctx context.Context, id string) error {
	defer delete(c.model, id)
	return c.checkPresence(id, c.store.delete(ctx, id))
}

func (c *caller) checkValue(ctx context.Context, id string) error {
	got, err := c.store.get(ctx, id)
	if err == nil && !bytes.Equal(got, c.model[id]) {
		return fmt.Errorf("%q holds %d bytes that are not the %d written", id, len(got), len(c.model[id]))
	}
	return c.checkPresence(id, err)
}

func (c *caller) checkListing(ctx context.Context) error {
	got, err := c.store.list(ctx, c.prefix)
	if want := slices.Sorted(maps.Keys(c.model)); err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("the listing is %q, want %q", got, want)
	}
	return err
}

func (c *caller) checkAll(ctx context.Context) error {
	for id := range c.model {
		if err := c.checkValue(ctx, id); err != nil {
			return err
		}
	}
	return c.checkListing(ctx)
}
