package client

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

func (l *link) count() (tries int, silence time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.calls), l.silence
}

func isPing(b *api.RequestBatch) bool { return len(b.Requests) == 0 }

func TestASilentServerIsPingedAndThenAvoided(t *testing.T) {
	c := newCluster(t, 1)
	c.tail.locked(func() { c.tail.mute = true })
	get := start(func() error { return c.get(c.ctx) })
	c.tail.await(t, 1)
	for range time.Second / tickLength {
		c.clock <- time.Time{}
	}
	eventually(t, "the tail is pinged", func() bool { return slices.ContainsFunc(c.tail.received(), isPing) })
	if n := len(c.middle.requests()); n != 0 {
		t.Fatal("the query moved on within the second")
	}
	c.clock <- time.Time{}
	wantError(t, get())
	wantError(t, c.get(c.ctx))
	if n := len(c.tail.requests()); n != 1 {
		t.Errorf("the silent tail got %d queries", n)
	}

	c.tail.locked(func() { c.tail.mute = false })
	eventually(t, "the tail is forgiven", func() bool {
		c.clock <- time.Time{}
		wantError(t, c.get(c.ctx))
		return len(c.tail.requests()) > 1
	})
}

func TestSilenceIsNoticedThoughEachCallerLeavesEarly(t *testing.T) {
	c := newCluster(t, 1)
	c.tail.locked(func() { c.tail.mute = true })
	ctx, cancel := context.WithCancel(c.ctx)
	get := start(func() error { return c.get(ctx) })
	c.tail.await(t, 1)
	cancel()
	wantError(t, get(), context.Canceled)
	eventually(t, "the tail is suspect", func() bool {
		c.clock <- time.Time{}
		return c.view.Load().suspect(3)
	})
}

func TestALiveServerMayHoldATryForSeconds(t *testing.T) {
	c := newCluster(t, 1)
	c.head.answer(script(held, ok))
	put := start(func() error { return c.put(c.ctx) })
	c.head.await(t, 1)
	l := c.view.Load().link(1)
	for range 5 * time.Second / tickLength {
		l.tick()
		eventually(t, "the ping is answered", func() bool { _, silence := l.count(); return silence <= tickLength })
	}
	wantTries(t, 1, c.head.requests()...)
	l.tick()
	wantError(t, put())
	wantTries(t, 2, c.head.requests()...)
	c.head.locked(func() {
		if c.head.streams != 1 {
			t.Errorf("the stream was opened %d times", c.head.streams)
		}
	})
}

func TestABrokenStreamIsRetried(t *testing.T) {
	c := newCluster(t, 1)
	c.tail.answer(hold)
	get := start(func() error { return c.get(c.ctx) })
	c.tail.await(t, 1)
	c.tail.stop()
	wantError(t, get())
}

func TestHeldUpdatesAreBoundedAndHoldUpNoQuery(t *testing.T) {
	c := newCluster(t, 1)
	c.rechain(1)
	c.head.answer(func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_PUT {
			return nil
		}
		return succeed(r)
	})
	const window = updateWindowBytes / placement.MaxValueBytes
	value := make([]byte, placement.MaxValueBytes)
	var (
		puts    []func() error
		cancels []context.CancelFunc
	)
	for i := range window + 2 {
		ctx, cancel := context.WithCancel(c.ctx)
		cancels = append(cancels, cancel)
		puts = append(puts, start(func() error { _, err := c.Put(ctx, "id", value); return err }))
		eventually(t, "the put is queued", func() bool { tries, _ := c.view.Load().link(1).count(); return tries > i })
	}
	c.head.await(t, window)
	wantError(t, c.get(c.ctx))
	cancels[window]()
	wantError(t, puts[window](), context.Canceled) // it never left, so there is no doubt

	cancels[0]()
	c.head.await(t, window+2) // the get, and the put for which there is room now
	for _, batch := range c.head.received() {
		if batch.SizeVT() > 16<<20 {
			t.Errorf("a batch has %d bytes", batch.SizeVT())
		}
	}
}

func TestAStuckServerHoldsUpNoOther(t *testing.T) {
	c := newCluster(t, 1)
	entered, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	c.head.answer(func(*api.Request) *api.Reply {
		select {
		case entered <- struct{}{}:
			<-release
		case <-release:
		}
		return nil
	})
	value := make([]byte, placement.MaxValueBytes)
	var puts []func() error
	for range 5 {
		puts = append(puts, start(func() error { _, err := c.Put(c.ctx, "id", value); return err }))
	}
	<-entered
	wantError(t, c.get(c.ctx))
	c.rechain(2, 3)
	for _, put := range puts {
		wantError(t, put())
	}
}

func TestPutLetsGoOfItsValueWhenCancelled(t *testing.T) {
	c := newCluster(t, 1)
	value := make([]byte, 256<<10)
	for i := range 100 {
		clear(value)
		ctx, cancel := context.WithTimeout(c.ctx, time.Duration(i)*10*time.Microsecond)
		_, _ = c.Put(ctx, "id", value) // either outcome will do
		cancel()
		for j := 0; j < len(value); j += 1024 {
			value[j] = 1
		}
	}
	wantError(t, c.put(c.ctx))
	for _, r := range c.head.requests() {
		if bytes.IndexByte(r.Value, 1) >= 0 {
			t.Fatal("the server got bytes that were written after Put returned")
		}
	}
}

func TestStrayRepliesAreIgnored(t *testing.T) {
	c := newCluster(t, 1)
	c.tail.locked(func() {
		c.tail.tamper = func(b *api.ReplyBatch) {
			b.Replies = slices.Concat([]*api.Reply{{}, {Tag: 1 << 60, Status: ok}}, b.Replies, b.Replies)
		}
	})
	for range 3 {
		if value, _, err := c.Get(c.ctx, "id"); err != nil || string(value) != "value" {
			t.Fatalf("got %q, %v", value, err)
		}
	}
	c.tail.answer(func(*api.Request) *api.Reply { return &api.Reply{} })
	wantText(t, c.get(c.ctx), "status 0")
}
