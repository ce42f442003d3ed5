package drive

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestAStallShowsInItsSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stallAt := time.Now().Add(2 * time.Second)
		got, err := For(t.Context(), 4, time.Second, 4*time.Second, func(context.Context, *Caller) error {
			if time.Now().Equal(stallAt) {
				time.Sleep(900 * time.Millisecond)
			}
			time.Sleep(10 * time.Millisecond)
			return nil
		})
		share, _ := got.SlowestSecond()
		if err != nil || !slices.Equal(got.Seconds, []int64{400, 40, 400, 400}) || share != 40/got.OpsPerSecond {
			t.Errorf("got %+v, %v", got, err)
		}
	})
}

func TestAStuckRunFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := Times(t.Context(), 4, 100, func(ctx context.Context, c *Caller) error {
			if c.Turn == 50 {
				<-ctx.Done()
			}
			return ctx.Err()
		})
		if !errors.Is(err, errStuck) {
			t.Errorf("got %v", err)
		}
	})
}

type memoryStore struct{ values sync.Map }

func (m *memoryStore) Get(_ context.Context, id string) ([]byte, error) {
	stored, _ := m.values.Load(id)
	value, _ := stored.([]byte)
	return value, nil
}

func (m *memoryStore) Put(_ context.Context, id string, value []byte) error {
	m.values.Store(id, slices.Clone(value))
	return nil
}

func (m *memoryStore) List(_ context.Context, prefix string) (ids []string, _ error) {
	for id := range m.values.Range {
		if strings.HasPrefix(id.(string), prefix) {
			ids = append(ids, id.(string))
		}
	}
	return ids, nil
}

func TestWrongAnswersFailTheRun(t *testing.T) {
	const count = 10
	store := &memoryStore{}
	o := NewObjects(store, "p/", 32)
	if got, err := Times(t.Context(), 4, count, o.Fill(0)); err != nil || got.Operations != count {
		t.Fatalf("got %+v, %v", got, err)
	}
	expect := func(failure bool) {
		t.Helper()
		for name, operation := range map[string]Operation{"get": o.Mix(count, 0), "listing": o.ListOne(count)} {
			if _, err := Times(t.Context(), 4, 1000, operation); (err != nil) != failure {
				t.Errorf("%s: got %v", name, err)
			}
		}
	}
	expect(false)
	store.values.Store(o.ID(3), make([]byte, 32))
	store.values.Store(o.ID(3)+"x", []byte{})
	expect(true)
}

func TestIDsAreDistinctAndInRandomOrder(t *testing.T) {
	const count = 100_000
	o := NewObjects(nil, "", 0)
	seen, rises := map[string]bool{}, 0
	for i := range count {
		if seen[o.ID(i)] = true; o.ID(i) < o.ID(i+1) {
			rises++
		}
	}
	if len(seen) != count || rises < count*49/100 || rises > count*51/100 {
		t.Errorf("of %d IDs, %d are distinct, and %d are below the next", count, len(seen), rises)
	}
}
