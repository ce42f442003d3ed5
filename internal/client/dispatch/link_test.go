package dispatch

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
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
	c.Tail.Locked(func() { c.Tail.Mute = true })
	get := dispatchtest.Start(func() error { return c.get(c.Ctx) })
	c.Tail.Await(t, 1)
	for range time.Second / tickLength {
		c.Clock <- time.Time{}
	}
	await.True(t, "the tail is pinged", func() bool { return slices.ContainsFunc(c.Tail.Received(), isPing) })
	if n := len(c.Middle.Requests()); n != 0 {
		t.Fatal("the query moved on within the second")
	}
	c.Clock <- time.Time{}
	wantError(t, get())
	wantError(t, c.get(c.Ctx))
	if n := len(c.Tail.Requests()); n != 1 {
		t.Errorf("the silent tail got %d queries", n)
	}

	c.Tail.Locked(func() { c.Tail.Mute = false })
	await.True(t, "the tail is forgiven", func() bool {
		c.Clock <- time.Time{}
		wantError(t, c.get(c.Ctx))
		return len(c.Tail.Requests()) > 1
	})
}

func TestSilenceIsNoticedThoughEachCallerLeavesEarly(t *testing.T) {
	c := newCluster(t, 1)
	c.Tail.Locked(func() { c.Tail.Mute = true })
	ctx, cancel := context.WithCancel(c.Ctx)
	get := dispatchtest.Start(func() error { return c.get(ctx) })
	c.Tail.Await(t, 1)
	cancel()
	wantError(t, get(), context.Canceled)
	await.True(t, "the tail is suspect", func() bool {
		c.Clock <- time.Time{}
		return c.view.Load().suspect(3)
	})
}

func TestALiveServerMayHoldATryForSeconds(t *testing.T) {
	c := newCluster(t, 1)
	c.Head.Answer(dispatchtest.Script(dispatchtest.Held, ok))
	put := dispatchtest.Start(func() error { return c.put(c.Ctx) })
	c.Head.Await(t, 1)
	l := c.view.Load().link(1)
	for range 5 * time.Second / tickLength {
		l.tick()
		await.True(t, "the ping is answered", func() bool { _, silence := l.count(); return silence <= tickLength })
	}
	wantTries(t, 1, c.Head.Requests()...)
	l.tick()
	wantError(t, put())
	wantTries(t, 2, c.Head.Requests()...)
	c.Head.Locked(func() {
		if c.Head.Streams != 1 {
			t.Errorf("the stream was opened %d times", c.Head.Streams)
		}
	})
}

func TestABrokenStreamIsRetried(t *testing.T) {
	c := newCluster(t, 1)
	c.Tail.Answer(dispatchtest.Hold)
	get := dispatchtest.Start(func() error { return c.get(c.Ctx) })
	c.Tail.Await(t, 1)
	c.Tail.Stop()
	wantError(t, get())
}

func TestHeldUpdatesAreBoundedAndHoldUpNoQuery(t *testing.T) {
	c := newCluster(t, 1)
	c.Rechain(1)
	c.Head.Answer(func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_PUT {
			return nil
		}
		return dispatchtest.Succeed(r)
	})
	const window = updateWindowBytes / placement.MaxValueBytes
	value := make([]byte, placement.MaxValueBytes)
	var (
		puts    []func() error
		cancels []context.CancelFunc
	)
	for i := range window + 2 {
		ctx, cancel := context.WithCancel(c.Ctx)
		cancels = append(cancels, cancel)
		puts = append(puts, dispatchtest.Start(func() error { _, err := c.Do(ctx, update(value)); return err }))
		await.True(t, "the put is queued", func() bool { tries, _ := c.view.Load().link(1).count(); return tries > i })
	}
	c.Head.Await(t, window)
	wantError(t, c.get(c.Ctx))
	cancels[window]()
	wantError(t, puts[window](), context.Canceled) // it never left, so it had no effect

	cancels[0]()
	c.Head.Await(t, window+2) // the get, and the put for which there is room now
	for _, batch := range c.Head.Received() {
		if batch.SizeVT() > 16<<20 {
			t.Errorf("a batch has %d bytes", batch.SizeVT())
		}
	}
}

func TestAStuckServerHoldsUpNoOther(t *testing.T) {
	c := newCluster(t, 1)
	entered, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	c.Head.Answer(func(*api.Request) *api.Reply {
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
		puts = append(puts, dispatchtest.Start(func() error { _, err := c.Do(c.Ctx, update(value)); return err }))
	}
	<-entered
	wantError(t, c.get(c.Ctx))
	c.Rechain(2, 3)
	for _, put := range puts {
		wantError(t, put())
	}
}

func TestPutLetsGoOfItsValueWhenCancelled(t *testing.T) {
	c := newCluster(t, 1)
	value := make([]byte, 256<<10)
	for i := range 100 {
		clear(value)
		ctx, cancel := context.WithTimeout(c.Ctx, time.Duration(i)*10*time.Microsecond)
		_, _ = c.Do(ctx, update(value)) // either outcome will do
		cancel()
		for j := 0; j < len(value); j += 1024 {
			value[j] = 1
		}
	}
	wantError(t, c.put(c.Ctx))
	for _, r := range c.Head.Requests() {
		if bytes.IndexByte(r.Value, 1) >= 0 {
			t.Fatal("the server got bytes that were written after Put returned")
		}
	}
}

func TestStrayRepliesAreIgnored(t *testing.T) {
	c := newCluster(t, 1)
	c.Tail.Locked(func() {
		c.Tail.Tamper = func(b *api.ReplyBatch) {
			b.Replies = slices.Concat([]*api.Reply{{}, {Tag: 1 << 60, Status: ok}}, b.Replies, b.Replies)
		}
	})
	for range 3 {
		if reply, err := c.Do(c.Ctx, query); err != nil || string(reply.Value) != "value" {
			t.Fatalf("got %v, %v", reply, err)
		}
	}
	c.Tail.Answer(func(*api.Request) *api.Reply { return &api.Reply{} })
	dispatchtest.WantText(t, c.get(c.Ctx), "status 0")
}
