package client_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
)

func TestOptionsOutOfRangeAreRefused(t *testing.T) {
	id := freshID()
	ctx, c := testContext(t), connect()
	pair := func(name, value string) client.UpdateOption {
		return client.WithMetadata(map[string]string{name: value})
	}
	many := map[string]string{}
	for i := range 33 {
		many[fmt.Sprint(i)] = ""
	}
	for name, option := range map[string]client.UpdateOption{
		"a negative TTL":      client.WithTTL(-1),
		"a TTL of 101 years":  client.WithTTL(101 * 365 * 24 * time.Hour),
		"a long type":         client.WithContentType(strings.Repeat("x", 256)),
		"a type of two lines": client.WithContentType("a\r\nb"),
		"an empty name":       pair("", "v"),
		"a capital in a name": pair("Name", "v"),
		"a long name":         pair(strings.Repeat("x", 65), "v"),
		"a control character": pair("n", "\x1b"),
		"a value not UTF-8":   pair("n", "\xff"),
		"a space at the end":  pair("n", "v "),
		"2,049 bytes":         pair("n", strings.Repeat("x", 2048)),
		"33 pairs":            client.WithMetadata(many),
		"the year 3000":       client.WithModified(time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)),
		"a long request ID":   client.WithRequestID(strings.Repeat("x", 129)),
	} {
		_, err := c.Put(ctx, id, nil, option)
		refused(t, "put with "+name, err, client.ErrInvalidOption)
		_, err = c.Upload(ctx, id, hook(func() { t.Errorf("%s: the source was read", name) }), option)
		refused(t, "upload with "+name, err, client.ErrInvalidOption)
	}
	_, err := c.Stat(ctx, id)
	refused(t, "stat", err, client.ErrNotFound)

	delete(many, "0")
	_, err = c.Put(ctx, id+"/most", nil, client.WithMetadata(many), client.WithTTL(100*365*24*time.Hour))
	must(t, err)
	_, err = c.Put(ctx, id+"/longest", nil, pair("n", strings.Repeat("x", 2047)),
		client.WithContentType(strings.Repeat("x", 255)), client.WithRequestID(strings.Repeat("x", 128)))
	must(t, err)
}

func TestOptionsThatDoNotSuitTheCallAreRefused(t *testing.T) {
	id := freshID()
	ctx, c := testContext(t), connect()
	for name, option := range map[string]client.UpdateOption{
		"a TTL": client.WithTTL(time.Hour), "a type": client.WithContentType("a/b"),
		"metadata": client.WithMetadata(map[string]string{"a": "b"}), "a size": client.WithSize(0),
	} {
		_, err := c.Append(ctx, id, nil, option)
		refused(t, "append with "+name, err, client.ErrInvalidOption)
		_, err = c.Increment(ctx, id, 1, option)
		refused(t, "increment with "+name, err, client.ErrInvalidOption)
		refused(t, "delete with "+name, c.Delete(ctx, id, option), client.ErrInvalidOption)
	}
	refused(t, "delete with a time", c.Delete(ctx, id, client.WithModified(time.Now())), client.ErrInvalidOption)
	_, err := c.Put(ctx, id, nil, client.WithSize(0))
	refused(t, "put with a size", err, client.ErrInvalidOption)
	for _, option := range []client.UpdateOption{client.IfAbsent(), client.WithRequestID("r"), client.WithSize(0)} {
		_, err := c.Modify(ctx, id, func([]byte, client.Info) ([]byte, error) { return nil, errors.New("it ran") }, option)
		refused(t, "modify", err, client.ErrInvalidOption)
	}
}

func TestOldModificationTimesAreKept(t *testing.T) {
	id := freshID()
	ctx, c := testContext(t), connect()
	for given, want := range map[int64]int64{-1e18: -1e18, 0: 1} {
		_, err := c.Put(ctx, id, nil, client.WithModified(time.Unix(0, given)))
		must(t, err)
		if got := wantObject(t, c, id, nil).Modified; got.UnixNano() != want {
			t.Errorf("%d came back as %v", given, got)
		}
	}
}

func TestAnObjectExpiresAndNotEarly(t *testing.T) {
	id := freshID()
	const ttl = 100 * time.Millisecond
	ctx, c, began := testContext(t), connect(), time.Now()
	_, err := c.Put(ctx, id, nil, client.WithTTL(ttl))
	must(t, err)
	await.True(t, "the object to go", func() bool {
		var info client.Info
		if info, err = c.Stat(ctx, id); err == nil && (info.TTL <= 0 || info.TTL > ttl) {
			t.Fatalf("%v is left of %v", info.TTL, ttl)
		}
		return err != nil
	})
	if lived := time.Since(began); !errors.Is(err, client.ErrNotFound) || lived < ttl {
		t.Errorf("after %v: %v", lived, err)
	}
}

func TestModifyLosesNoUpdate(t *testing.T) {
	id := freshID()
	const writers, turns = 8, 5
	ctx, c := testContext(t), connect()
	grow := func(value []byte, _ client.Info) ([]byte, error) { return append(value, 'x'), nil }
	_, err := c.Modify(ctx, id, grow, client.WithTTL(time.Hour), client.WithContentType("a/b"), client.WithMetadata(map[string]string{"k": "v"}))
	must(t, err)
	var group sync.WaitGroup
	for range writers {
		group.Go(func() {
			for range turns {
				if _, err := c.Modify(ctx, id, grow); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	// This error must end the call, although it is the one that makes Modify start again.
	_, err = c.Modify(ctx, id, func([]byte, client.Info) ([]byte, error) { return nil, client.ErrConditionFailed })
	refused(t, "a change that fails", err, client.ErrConditionFailed)
	info := wantObject(t, c, id, bytes.Repeat([]byte("x"), 1+writers*turns))
	if info.TTL < 50*time.Minute || info.ContentType != "a/b" || info.Metadata["k"] != "v" {
		t.Errorf("the attributes are now %+v", info)
	}
}

func TestAnotherClientRepeatsARequest(t *testing.T) {
	id := freshID()
	ctx, first := testContext(t), connect()
	second, err := client.Dial(ctx, masters())
	must(t, err)
	defer func() { must(t, second.Close()) }()

	for i, step := range []struct {
		c           *client.Client
		id, request string
		want        int64
	}{{first, "a", "1", 1}, {second, "a", "1", 1}, {second, "a", "2", 2}, {first, "a", "1", 1}, {first, "b", "2", 1}, {first, "a", "", 3}} {
		if sum, err := step.c.Increment(ctx, id+step.id, 1, client.WithRequestID(step.request)); err != nil || sum != step.want {
			t.Errorf("step %d: got %d, %v, want %d", i, sum, err, step.want)
		}
	}

	value := largeNoise(7)
	version, err := first.Upload(ctx, id, bytes.NewReader(value), client.IfAbsent(), client.WithRequestID("1"))
	must(t, err)
	again, err := second.Upload(ctx, id, bytes.NewReader(largeNoise(8)), client.IfAbsent(), client.WithRequestID("1"))
	if info := wantObject(t, first, id, value); err != nil || again != version || info.Version != version {
		t.Errorf("versions %d, %d and %d: %v", version, again, info.Version, err)
	}
}
