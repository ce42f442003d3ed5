package client

import (
	"bytes"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

func TestUpdatesGoToTheHead(t *testing.T) {
	c := newCluster(t, 1)
	const id = "\xff\x00id"
	version, err := c.Put(c.Ctx, id, []byte("a"), IfVersion(3))
	wantError(t, err)
	_, err = c.Put(c.Ctx, id, nil, IfAbsent())
	wantError(t, err)
	wantError(t, c.Delete(c.Ctx, id))
	appended, err := c.Append(c.Ctx, id, []byte("b"))
	wantError(t, err)
	sum, err := c.Increment(c.Ctx, id, -2)
	wantError(t, err)
	if version != 7 || appended != 7 || sum != 42 {
		t.Errorf("versions %d and %d, sum %d", version, appended, sum)
	}
	batches := c.Head.Received()
	for i, want := range []*api.Request{
		{Op: api.Op_OP_PUT, Value: []byte("a"), Condition: api.Condition_CONDITION_VERSION, Version: 3},
		{Op: api.Op_OP_PUT, Condition: api.Condition_CONDITION_ABSENT},
		{Op: api.Op_OP_DELETE},
		{Op: api.Op_OP_APPEND, Value: []byte("b")},
		{Op: api.Op_OP_INCREMENT, Delta: -2},
	} {
		got := batches[i]
		want.Tag, want.Id, want.Number, want.Era = got.Requests[0].Tag, []byte(id), uint64(i+1), 5
		want.Done = want.Number
		if !proto.Equal(got, &api.RequestBatch{Requests: []*api.Request{want}, Client: batches[0].Client, Cluster: "test", Layouts: true}) {
			t.Errorf("batch %d is %v, want one of %v", i, got, want)
		}
	}
	if id := batches[0].Client; len(id) != 16 || [16]byte(id) == [16]byte{} {
		t.Error("the client has no ID")
	}
}

// Clients of different releases must give one request the same name.
func TestTheNameOfARequestNeverChanges(t *testing.T) {
	c := newCluster(t, 1)
	_, err := c.Put(c.Ctx, "id", nil, WithRequestID("order 7"))
	wantError(t, err)
	if got := fmt.Sprintf("%x", c.Head.Requests()[0].Name); got != "ecbe262ffc44ef2421db1e89c75e6523" {
		t.Errorf("the name is %s", got)
	}
}

func TestQueriesFollowTheReadMode(t *testing.T) {
	c := newCluster(t, 1)
	value, info, err := c.Get(c.Ctx, "id")
	wantError(t, err)
	stat, err := c.Stat(c.Ctx, "id")
	wantError(t, err)
	want := Info{ID: "id", Version: 7, Size: 5, Checksum: xxhash.Sum64String("value"), Modified: time.Unix(0, 0)}
	if string(value) != "value" || !reflect.DeepEqual(info, want) || !reflect.DeepEqual(stat, want) {
		t.Errorf("got %q, %v and %v, want %v", value, info, stat, want)
	}
	if n := len(c.Tail.Requests()); n != 2 {
		t.Errorf("the tail got %d of 2 queries", n)
	}
	c.Change(func(m *placement.Map) { m.Settings.Reads = placement.ReadAny })
	await.True(t, "every member is asked", func() bool {
		wantError(t, c.get(c.Ctx))
		return len(c.Head.Requests()) > 0 && len(c.Middle.Requests()) > 0 && len(c.Tail.Requests()) > 2
	})
}

func TestBadInputIsNotSent(t *testing.T) {
	c := newCluster(t, 1)
	_, _, err := c.Get(c.Ctx, "")
	wantError(t, err, ErrInvalidID)
	err = c.Delete(c.Ctx, "\x1b"+strings.Repeat("x", placement.MaxIDBytes))
	wantError(t, err, ErrInvalidID)
	if dispatchtest.WantText(t, err, `delete "\x1bxx`, `"...`, "4097"); len(err.Error()) > 200 {
		t.Errorf("the ID is not shortened: %v", err)
	}
	_, err = c.Append(c.Ctx, "id", make([]byte, placement.MaxValueBytes+1))
	wantError(t, err, ErrTooLarge)
	wantError(t, c.Delete(c.Ctx, "id", IfVersion(1), IfAbsent()), ErrConditionFailed)
	cancelled, cancel := context.WithCancel(c.Ctx)
	cancel()
	wantError(t, c.put(cancelled), context.Canceled)

	wantError(t, c.put(c.Ctx))
	if n := len(c.Head.Requests()) + len(c.Tail.Requests()); n != 1 {
		t.Errorf("%d requests were sent, want only the good one", n)
	}
}

func TestLocate(t *testing.T) {
	c := newCluster(t, 16)
	c.Rechain(3, 1)
	got := c.Locate("id")
	if got.Volume != int(placement.VolumeOf("id", 16)) || got.Epoch != 2 || !slices.Equal(got.Chain, []string{c.Tail.Address, c.Head.Address}) {
		t.Errorf("got %+v", got)
	}
}

func TestConcurrentCallersGetTheirOwnReplies(t *testing.T) {
	c := newCluster(t, 16)
	counted := map[uint64]bool{} // by update number
	for _, s := range c.Servers() {
		s.Answer(func(r *api.Request) *api.Reply { return dispatchtest.Found(string(r.Id)) })
	}
	var callers errgroup.Group
	for caller := range 64 {
		callers.Go(func() error {
			for i := range 50 {
				id := fmt.Sprint(caller, "/", i)
				if _, err := c.Put(c.Ctx, id, []byte(id)); err != nil {
					return err
				}
				if value, _, err := c.Get(c.Ctx, id); err != nil {
					return err
				} else if string(value) != id {
					return fmt.Errorf("get %s returned %s", id, value)
				}
			}
			return nil
		})
	}
	for range 5 {
		c.Rechain(2, 3, 1)
		c.Rechain(1, 2, 3)
	}
	wantError(t, callers.Wait())
	for _, s := range c.Servers() {
		for _, batch := range s.Received() {
			for _, r := range batch.Requests {
				if r.Op == api.Op_OP_PUT {
					counted[r.Number] = true
					if !bytes.Equal(r.Id, r.Value) || r.Number < r.Done {
						t.Fatalf("a batch holds %v", r)
					}
				}
			}
		}
	}
	if len(counted) != 64*50 {
		t.Errorf("%d numbers for %d updates", len(counted), 64*50)
	}
}

func BenchmarkGet(b *testing.B) {
	for _, callers := range []int{1, 256} {
		b.Run(fmt.Sprint(callers, "callers"), func(b *testing.B) {
			c := newCluster(b, 256)
			c.Change(func(m *placement.Map) { m.Settings.Reads = placement.ReadAny })
			value := make([]byte, 256)
			checksum := xxhash.Sum64(value)
			for _, s := range c.Servers() {
				s.Locked(func() { s.Forget = true })
				s.Answer(func(*api.Request) *api.Reply {
					return &api.Reply{Status: api.Status_STATUS_OK, Value: value, Checksum: checksum}
				})
			}
			b.ReportAllocs()
			b.ResetTimer()
			var group errgroup.Group
			for caller := range callers {
				group.Go(func() (err error) {
					for i := caller; i < b.N && err == nil; i += callers {
						err = c.get(c.Ctx)
					}
					return err
				})
			}
			wantError(b, group.Wait())
			b.StopTimer()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "gets/s")
			batches := 0
			for _, s := range c.Servers() {
				s.Locked(func() { batches += s.Exchanges })
			}
			b.ReportMetric(float64(b.N)/float64(batches), "gets/batch")
		})
	}
}
