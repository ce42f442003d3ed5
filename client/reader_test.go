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
)

const (
	alphabet  = "abcdefghijklmnopqrstuvwxyz"
	tinyParts = 4
)

// inParts serves an object in tiny parts, and shows each part's reply to edit.
func inParts(value string, edit func(index uint32, reply *api.Reply) *api.Reply) handler {
	return func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_GET {
			reply := found(value)
			reply.Value, reply.Size, reply.Upload, reply.PartBytes = nil, uint64(len(value)), 7, tinyParts
			return reply
		}
		rest := value[r.Parts.Index*tinyParts:]
		return edit(r.Parts.Index, found(rest[:min(len(rest), tinyParts)]))
	}
}

func intact(_ uint32, reply *api.Reply) *api.Reply { return reply }

func (c *cluster) open(t *testing.T, h handler) *Reader {
	t.Helper()
	for _, s := range c.servers() {
		s.answer(h)
	}
	r, err := c.Open(limited(t), "id")
	wantError(t, err)
	t.Cleanup(func() { wantError(t, r.Close()) })
	return r
}

func TestReaderKeepsTheContractsOfPackageIO(t *testing.T) {
	c := newCluster(t, 1)
	for _, size := range []int{0, 1, tinyParts, 6 * tinyParts, len(alphabet)} {
		value := alphabet[:size]
		whole := func(*api.Request) *api.Reply { return found(value) }
		for _, h := range []handler{whole, inParts(value, intact)} {
			if err := iotest.TestReader(c.open(t, h), []byte(value)); err != nil {
				t.Errorf("%d bytes: %v", size, err)
			}
		}
	}
	if value, _, err := c.Get(limited(t), "id"); err != nil || string(value) != alphabet {
		t.Errorf("get gave %q, %v", value, err)
	}
}

func TestReaderFailsAtABadPart(t *testing.T) {
	c := newCluster(t, 1)
	for want, reply := range map[error]*api.Reply{
		ErrReplaced:  {Status: api.Status_STATUS_NOT_FOUND},
		errMalformed: found("ij"),
		ErrDamaged:   {Status: api.Status_STATUS_OK, Value: []byte("ijkL"), Checksum: xxhash.Sum64String("ijkl")},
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
			return found(strings.ReplaceAll(string(reply.Value), "m", "M"))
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

func TestTimeoutLimitsEachRequestAndNotTheReader(t *testing.T) {
	c := newCluster(t, 1)
	r := c.open(t, inParts(alphabet, func(uint32, *api.Reply) *api.Reply { return nil }))
	c.timeout = 10 * time.Millisecond
	_, err := r.Read(make([]byte, 1))
	wantError(t, err, ErrUnavailable, context.DeadlineExceeded)

	c.timeout = time.Minute
	for _, s := range c.servers() {
		s.answer(inParts(alphabet, intact))
	}
	if got, err := io.ReadAll(r); err != nil || string(got) != alphabet {
		t.Errorf("after a timeout, read %q, %v", got, err)
	}
}

func TestASourceOfUnknownSizeStopsAtTheLimit(t *testing.T) {
	m := &meter{source: iotest.OneByteReader(strings.NewReader("ab")), read: MaxObjectBytes - 1}
	if got, err := io.ReadAll(m); string(got) != "a" || !errors.Is(err, ErrTooLarge) {
		t.Errorf("read %q, %v", got, err)
	}
}
