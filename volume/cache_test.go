package volume

import (
	"fmt"
	"testing"
)

func TestCacheStaysWithinItsLimit(t *testing.T) {
	t.Parallel()
	opts := manual(t.TempDir())
	opts.MemoryBytes = 400 << 10
	p := newPair(t, opts)
	p.put(0, "hot", nil)
	for i := range 5000 {
		p.put(0, fmt.Sprint(i%1000), noise(i, 100+i%500))
		for _, id := range []string{"hot", fmt.Sprint(i * 7 % 1000)} {
			_, _, err := p.Get(0, id)
			must(t, err)
		}
		if p.Cold(0, "hot") {
			t.Fatalf("the hot object has left the cache after %d others", i)
		}
	}
	var held int64
	for _, e := range p.catalog.replicas[0].cached {
		held += cachedBytes(&e.Object)
	}
	if held != p.catalog.cache.bytes || held > p.catalog.cache.limit || held < p.catalog.cache.limit/2 {
		t.Fatalf("the cache holds %d bytes, counts %d, and may hold %d", held, p.catalog.cache.bytes, p.catalog.cache.limit)
	}
	p.model.check(t, p.Store)
}

func TestCacheIsChoosyOnlyIfTheStoreDoesNotFit(t *testing.T) {
	t.Parallel()
	const reads = 10 * admitEvery
	for objects, want := range map[int]int{reads: reads, 2000: reads / admitEvery} {
		p := newPair(t, manual(t.TempDir()))
		for i := range objects {
			p.put(0, fmt.Sprint(i), noise(i, 1000))
		}
		for i := range reads {
			_, _, err := p.Get(0, fmt.Sprint(i))
			must(t, err)
		}
		if got := len(p.catalog.replicas[0].cached); got != want {
			t.Errorf("of %d objects, %d reads have cached %d, want %d", objects, reads, got, want)
		}
	}
}
