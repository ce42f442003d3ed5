package faults

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/client"
)

// content stands for a value. Its zero value stands for no object.
type content struct {
	exists bool
	size   int
	sum    uint64
}

func contentOf(value []byte) content { return content{true, len(value), xxhash.Sum64(value)} }

// model knows what a read of each object may return: the outcome of its last
// acknowledged update, or of a later one whose outcome is unknown. One object
// must not be used by two goroutines at once.
type model struct {
	mu      sync.Mutex
	allowed map[string][]content
}

func (m *model) note(id string, outcome content, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.allowed == nil {
		m.allowed = map[string][]content{}
	}
	if err == nil {
		m.allowed[id] = []content{outcome}
	} else if errors.Is(err, client.ErrOutcomeUnknown) {
		m.allowed[id] = append(m.contents(id), outcome)
	}
}

// contents needs the mutex.
func (m *model) contents(id string) []content {
	if allowed, ok := m.allowed[id]; ok {
		return allowed
	}
	return []content{{}}
}

func (m *model) judge(id string, got content) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if allowed := m.contents(id); !slices.Contains(allowed, got) {
		return fmt.Errorf("object %.80q reads as %+v, want one of %+v", id, got, allowed)
	}
	return nil
}

func (m *model) ids() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.allowed))
}

// noise returns a value that is like no other.
func noise(size int) []byte {
	var seed [32]byte
	for i := range seed {
		seed[i] = byte(rand.Uint32())
	}
	value := make([]byte, size)
	_, _ = rand.NewChaCha8(seed).Read(value) // never fails
	return value
}

func (c *cluster) put(ctx context.Context, id string, value []byte) error {
	_, err := c.client.Put(ctx, id, value)
	c.model.note(id, contentOf(value), err)
	return err
}

// remove takes ErrNotFound for success, once the model agrees that there was no object.
func (c *cluster) remove(ctx context.Context, id string) error {
	err := c.client.Delete(ctx, id)
	if errors.Is(err, client.ErrNotFound) {
		err = c.model.judge(id, content{})
	}
	c.model.note(id, content{}, err)
	return err
}

// read fails unless the object reads as the model allows.
func (c *cluster) read(ctx context.Context, id string) error {
	value, _, err := c.client.Get(ctx, id)
	if errors.Is(err, client.ErrNotFound) {
		return c.model.judge(id, content{})
	} else if err != nil {
		return err
	}
	return c.model.judge(id, contentOf(value))
}

func numbered(prefix string, count int) []string {
	ids := make([]string, count)
	for i := range ids {
		ids[i] = fmt.Sprint(prefix, i)
	}
	return ids
}

// each runs an operation, which must succeed, on several objects at a time.
func (c *cluster) each(ids []string, operation func(context.Context, string) error) {
	c.t.Helper()
	group, ctx := errgroup.WithContext(stepContext(c.t))
	group.SetLimit(32)
	for _, id := range ids {
		group.Go(func() error { return operation(ctx, id) })
	}
	must(c.t, group.Wait())
}

// fill gives each object a new value.
func (c *cluster) fill(ids []string, size int) {
	c.t.Helper()
	c.each(ids, func(ctx context.Context, id string) error { return c.put(ctx, id, noise(size)) })
}

// wantObjects checks every object, by a read and by a listing.
func (c *cluster) wantObjects() {
	c.t.Helper()
	c.each(c.model.ids(), c.read)
	listed := map[string]content{}
	for _, id := range c.model.ids() {
		listed[id] = content{}
	}
	for info, err := range c.client.List(stepContext(c.t), "") {
		must(c.t, err)
		listed[info.ID] = content{true, int(info.Size), info.Checksum}
	}
	for id, got := range listed {
		if err := c.model.judge(id, got); err != nil {
			c.t.Fatal("in the listing, ", err)
		}
	}
}

// wantHealed checks that the cluster heals, with equal replicas of the right objects.
func (c *cluster) wantHealed() {
	c.t.Helper()
	c.awaitHealth()
	verification, err := c.admin.Verify(stepContext(c.t), nil)
	must(c.t, err)
	if len(verification.Problems) > 0 {
		c.t.Fatalf("verify found %v", verification.Problems)
	}
	c.wantObjects()
}

// wantNoAnswer checks that no object can be read, and returns the reason given for one.
func (c *cluster) wantNoAnswer() string {
	c.t.Helper()
	ids := c.model.ids()
	errs := make([]error, len(ids))
	ctx, cancel := context.WithTimeout(c.t.Context(), 500*time.Millisecond)
	defer cancel()
	var reads sync.WaitGroup
	for i, id := range ids {
		reads.Go(func() { _, _, errs[i] = c.client.Get(ctx, id) })
	}
	reads.Wait()
	for i, err := range errs {
		if !errors.Is(err, client.ErrUnavailable) {
			c.t.Fatalf("get %q: got error %v, want %v", ids[i], err, client.ErrUnavailable)
		}
	}
	return errs[0].Error()
}
