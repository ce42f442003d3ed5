package client

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
)

const (
	alphabet  = "abcdefghijklmnopqrstuvwxyz"
	tinyParts = 4
)

// inParts serves an object in tiny parts, and shows each part's reply to edit.
func inParts(value string, edit func(index uint32, reply *api.Reply) *api.Reply) dispatchtest.Handler {
	return func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_GET {
			reply := dispatchtest.Found(value)
			reply.Value, reply.Size, reply.Upload, reply.PartBytes = nil, uint64(len(value)), 7, tinyParts
			return reply
		}
		rest := value[r.Parts.Index*tinyParts:]
		return edit(r.Parts.Index, dispatchtest.Found(rest[:min(len(rest), tinyParts)]))
	}
}

func intact(_ uint32, reply *api.Reply) *api.Reply { return reply }

func (c *cluster) open(t *testing.T, h dispatchtest.Handler) *Reader {
	t.Helper()
	for _, s := range c.Servers() {
		s.Answer(h)
	}
	r, err := c.Open(dispatchtest.Limited(t), "id")
	wantError(t, err)
	t.Cleanup(func() { wantError(t, r.Close()) })
	return r
}

func TestReaderKeepsTheContractsOfPackageIO(t *testing.T) {
	c := newCluster(t, 1)
	for _, size := range []int{0, 1, tinyParts, 6 * tinyParts, len(alphabet)} {
		value := alphabet[:size]
		whole := func(*api.Request) *api.Reply { return dispatchtest.Found(value) }
		for _, h := range []dispatchtest.Handler{whole, inParts(value, intact)} {
			if err := iotest.TestReader(c.open(t, h), []byte(value)); err != nil {
				t.Errorf("%d bytes: %v", size, err)
			}
		}
	}
	if value, _, err := c.Get(dispatchtest.Limited(t), "id"); err != nil || string(value) != alphabet {
		t.Errorf("get gave %q, %v", value, err)
	}
}

func TestReaderFailsAtABadPart(t *testing.T) {
	c := newCluster(t, 1)
	for want, reply := range map[error]*api.Reply{
		ErrReplaced:           {Status: api.Status_STATUS_NOT_FOUND},
		dispatch.ErrMalformed: dispatchtest.Found("ij"),
		ErrDamaged:            {Status: api.Status_STATUS_OK, Value: []byte("ijkL"), Checksum: xxhash.Sum64String("ijkl")},
	} {
		got, err := io.ReadAll(c.open(t, inParts(alphabet, func(index uint32, sound *api.Reply) *api.Reply {
			if index == 2 {
				return &api.Reply{Status: reply.Status, Value: reply.Value, Checksum: reply.Checksum}
			}
			return sound
		})))
		if !errors.Is(err, want) || errors.Is(err, ErrNotFound) || string(got) != alphabet[:2*tinyParts] {
			t.Errorf("read %q, then %v, want %v", got, err, want)
		}
	}
}

// A caller that sniffs the first bytes and seeks back, as http.ServeContent does, is covered too.
func TestReaderChecksTheWhole(t *testing.T) {
	c := newCluster(t, 1)
	for sniffed := range 3 {
		r := c.open(t, inParts(alphabet, func(_ uint32, reply *api.Reply) *api.Reply {
			return dispatchtest.Found(strings.ReplaceAll(string(reply.Value), "m", "M"))
		}))
		_, err := io.ReadFull(r, make([]byte, sniffed))
		wantError(t, err)
		_, err = r.Seek(0, io.SeekStart)
		wantError(t, err)
		if got, err := io.ReadAll(r); !errors.Is(err, ErrDamaged) || len(got) == len(alphabet) {
			t.Errorf("after %d bytes and a seek: read %q, %v", sniffed, got, err)
		}
	}
}

// A busy machine may outlast the timeout, so the steps that should succeed are repeated.
func TestTimeoutLimitsEachRequestAndNotTheReader(t *testing.T) {
	c := newCluster(t, 1, WithTimeout(50*time.Millisecond))
	c.Rechain(3)
	c.Tail.Answer(inParts(alphabet, func(uint32, *api.Reply) *api.Reply { return nil }))
	var r *Reader
	await.True(t, "the object opens", func() bool { r, _ = c.Open(c.Ctx, "id"); return r != nil })
	_, err := r.Read(make([]byte, 1))
	wantError(t, err, ErrUnavailable, context.DeadlineExceeded)

	c.Tail.Answer(inParts(alphabet, intact))
	var got strings.Builder
	await.True(t, "it is read to its end", func() bool { _, err = io.Copy(&got, r); return err == nil })
	if wantError(t, r.Close()); got.String() != alphabet {
		t.Errorf("after a timeout, read %q", got.String())
	}
}

func TestASourceOfUnknownSizeStopsAtTheLimit(t *testing.T) {
	m := &sizedReader{source: iotest.OneByteReader(strings.NewReader("ab")), read: MaxObjectBytes - 1}
	if got, err := io.ReadAll(m); string(got) != "a" || !errors.Is(err, ErrTooLarge) {
		t.Errorf("read %q, %v", got, err)
	}
}
