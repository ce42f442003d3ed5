package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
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

func TestWritingOutChecksTheWholeToo(t *testing.T) {
	c := newCluster(t, 1)
	r := c.open(t, inParts(alphabet, func(_ uint32, reply *api.Reply) *api.Reply {
		return dispatchtest.Found(strings.ReplaceAll(string(reply.Value), "m", "M"))
	}))
	if n, err := r.WriteRange(io.Discard, 0, 100); !errors.Is(err, ErrDamaged) || n == int64(len(alphabet)) {
		t.Errorf("WriteRange wrote %d bytes, %v", n, err)
	}
	if n, err := r.WriteTo(io.Discard); !errors.Is(err, ErrDamaged) || n == int64(len(alphabet)) {
		t.Errorf("WriteTo wrote %d bytes, %v", n, err)
	}
}

func TestWriteRange(t *testing.T) {
	c := newCluster(t, 1)
	whole := func(*api.Request) *api.Reply { return dispatchtest.Found(alphabet) }
	for _, h := range []dispatchtest.Handler{whole, inParts(alphabet, intact)} {
		r := c.open(t, h)
		for span, want := range map[[2]int64]string{{2, 7}: "cdefghi", {3, 0}: "", {24, math.MaxInt64}: "yz", {26, 1}: "", {math.MaxInt64, math.MaxInt64}: ""} {
			var got strings.Builder
			if n, err := r.WriteRange(&got, span[0], span[1]); err != nil || got.String() != want || n != int64(len(want)) {
				t.Errorf("%v: wrote %d bytes, %q, %v", span, n, got.String(), err)
			}
		}
		for _, span := range [][2]int64{{-1, 1}, {1, -1}} {
			if _, err := r.WriteRange(io.Discard, span[0], span[1]); !errors.Is(err, fs.ErrInvalid) {
				t.Errorf("%v: got %v", span, err)
			}
		}
		if got, err := io.ReadAll(r); err != nil || string(got) != alphabet {
			t.Errorf("afterwards, read %q, %v", got, err)
		}
	}
}

// striped serves a stripe of 1 GiB, or says that its parts are missing.
type striped struct {
	missing bool
	upload  uint64 // as a stat reports it
	fetched atomic.Int64
}

func (s *striped) handle(r *api.Request) *api.Reply {
	reply := &api.Reply{Status: api.Status_STATUS_OK, Layout: api.Layout_LAYOUT_STRIPED, Upload: 7, Size: 1 << 30, PartBytes: 1 << 20}
	switch {
	case r.Op == api.Op_OP_STAT:
		reply.Upload = s.upload
	case r.Op == api.Op_OP_GET_PART && !s.missing:
		reply = dispatchtest.Found(strings.Repeat("x", int(cmp.Or(r.Parts.Length, 1<<20))))
		s.fetched.Add(int64(len(reply.Value)))
	case r.Op == api.Op_OP_GET_PART, r.Op == api.Op_OP_PUT_PART:
		reply.Status = api.Status_STATUS_NOT_FOUND
	}
	return reply
}

func TestAReadAtAnOffsetFetchesLittleMore(t *testing.T) {
	var object striped
	r, p := newCluster(t, 4).open(t, object.handle), make([]byte, 10_000)
	const offset = 500<<20 - 10
	for name, read := range map[string]func() error{
		"ReadAt":     func() error { _, err := r.ReadAt(p, offset); return err },
		"WriteRange": func() error { _, err := r.WriteRange(io.Discard, offset, int64(len(p))); return err },
		"Read":       func() error { _, _ = r.Seek(offset, io.SeekStart); _, err := io.ReadFull(r, p); return err },
	} {
		err := read()
		if fetched := object.fetched.Swap(0); err != nil || fetched < 10_000 || fetched > 10_100 {
			t.Errorf("%s fetched %d bytes, %v", name, fetched, err)
		}
	}
}

func TestAMissingPartIsDamageUnlessTheObjectWasReplaced(t *testing.T) {
	c := newCluster(t, 4)
	c.Change(func(m *placement.Map) { m.Protocol = placement.StripedProtocol })
	for upload, want := range map[uint64]error{7: ErrDamaged, 8: ErrReplaced} {
		_, reading := c.open(t, (&striped{missing: true, upload: upload}).handle).Read(make([]byte, 1))
		_, copying := c.Copy(c.Ctx, "id", "copy")
		for _, err := range []error{reading, copying} {
			if !errors.Is(err, want) || errors.Is(err, ErrNotFound) || errors.Is(err, ErrOutcomeUnknown) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	}
}
