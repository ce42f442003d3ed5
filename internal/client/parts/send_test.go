package parts

import (
	"context"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

func (f *fake) put() dispatch.Request { return AtHome(f, api.Op_OP_PUT, objectID, nil) }

// wantEnd returns the one request that ended the upload.
func (f *fake) wantEnd(op api.Op) dispatch.Request {
	f.t.Helper()
	if len(f.ends) != 1 || f.ends[0].Op != op {
		f.t.Fatalf("the upload ended with %v, want %v", f.ends, op)
	}
	return f.ends[0]
}

// blank is an endless reader that leaves the buffer as it is.
type blank struct{}

func (blank) Read(p []byte) (int, error) { return len(p), nil }

func TestAValueThatFitsIsOnePut(t *testing.T) {
	for _, size := range []int64{0, 1, partBytes / 2, partBytes, partBytes + 1, placement.MaxValueBytes} {
		want, _ := io.ReadAll(io.LimitReader(noise(), size))
		for _, told := range []int64{size, UnknownSize} {
			f := newFake(t, placement.StripedProtocol)
			_, err := Put(t.Context(), f, f.put(), iotest.HalfReader(io.LimitReader(noise(), size)), told)
			if err != nil || string(f.wantEnd(api.Op_OP_PUT).Value) != string(want) || len(f.reservations) > 0 {
				t.Errorf("%d bytes, told %d: reserved %v, %v", size, told, f.reservations, err)
			}
		}
	}
}

func TestAStripeReservesByDoubling(t *testing.T) {
	const size = 70<<20 + 5
	for told, want := range map[int64][]int64{size: {32 << 20, 64 << 20, size}, UnknownSize: {32 << 20, 64 << 20, 128 << 20}} {
		f := newFake(t, placement.StripedProtocol)
		_, err := Put(t.Context(), f, f.put(), io.LimitReader(blank{}, size), told)
		if err != nil || !slices.Equal(f.reservations, want) || f.bytes != size || f.wantEnd(api.Op_OP_PUT).Extras.Parts.Size != size {
			t.Errorf("told %d: reserved %v and sent %d, %v", told, f.reservations, f.bytes, err)
		}
	}
}

func TestASmallPieceReservesWhatItHas(t *testing.T) {
	for _, value := range []string{"", "piece"} {
		f := newFake(t, placement.StripedProtocol)
		reply, err := PutPiece(t.Context(), f, objectID, PieceName{Multipart: 3, Number: 4}, strings.NewReader(value), UnknownSize)
		if err != nil || !slices.Equal(f.reservations, []int64{int64(len(value))}) || reply.Checksum != xxhash.Sum64String(value) {
			t.Errorf("%q: reserved %v, and got %v, %v", value, f.reservations, reply, err)
		}
	}
}

func TestAClusterOfRelease1GetsNoStripe(t *testing.T) {
	f := newFake(t, 0)
	f.hook = func(_ context.Context, r dispatch.Request) error {
		if r.ID == "" || r.Extras != nil && (r.Extras.Parts.Layout != 0 || r.Extras.Parts.PartBytes != 0 || r.Extras.Parts.Home != 0) {
			return dispatch.ErrInvalid
		}
		return nil
	}
	if _, err := Put(t.Context(), f, f.put(), io.LimitReader(blank{}, 40<<20), UnknownSize); err != nil || f.parts != 40 {
		t.Errorf("sent %d parts, %v", f.parts, err)
	}
	if _, err := Put(t.Context(), f, f.put(), blank{}, placement.MaxObjectBytes+1); !errors.Is(err, dispatch.ErrTooLarge) {
		t.Errorf("past its limit: got %v", err)
	}
}

func TestAnInputOfUnknownSizeStopsAtTheLimit(t *testing.T) {
	for striped, limit := range map[bool]int64{false: placement.MaxObjectBytes, true: stripe.MaxBytes} {
		for rest, want := range map[string]error{"a": nil, "ab": dispatch.ErrTooLarge} {
			in, _ := newInput(strings.NewReader(rest), UnknownSize, striped)
			in.read = limit - 1
			if _, err := in.next(); !errors.Is(err, want) {
				t.Errorf("%q after %d bytes: got %v, want %v", rest, limit-1, err, want)
			}
		}
	}
}

// Its parts are simulated, and of 1 GiB. BenchmarkCopyOfTheLargestObject sends all five million.
func TestAStripeReachesTheLimit(t *testing.T) {
	f := newFake(t, placement.StripedProtocol)
	u, sent := newUpload(f, f.put(), api.Layout_LAYOUT_STRIPED, stripe.MaxBytes), content{}
	_, err := u.run(t.Context(), func(ctx context.Context) (content, error) {
		err := u.sendAll(ctx, func() (outgoing, error) {
			size := min(1<<30, stripe.MaxBytes-sent.size)
			sent.size += size
			return outgoing{size: size, source: &api.CopySource{Length: uint32(size)}}, nil
		})
		return sent, err
	})
	if err != nil || f.bytes != stripe.MaxBytes || len(f.reservations) > 20 || slices.Max(f.reservations) != stripe.MaxBytes {
		t.Errorf("sent %d bytes and reserved %v, %v", f.bytes, f.reservations, err)
	}
}

func BenchmarkCopyOfTheLargestObject(b *testing.B) {
	for b.Loop() {
		f := newFake(b, placement.StripedProtocol)
		_, err := Copy(b.Context(), f, f.put(), Object{ID: "source", Size: stripe.MaxBytes})
		if err != nil || f.parts != stripe.MaxParts || f.bytes != stripe.MaxBytes {
			b.Fatalf("sent %d parts of %d bytes, %v", f.parts, f.bytes, err)
		}
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapSys>>20), "MiB-heap")
}

func TestAStalledUploadIsBoundedAndEndsOnceItIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, source := newFake(t, placement.StripedProtocol), &io.LimitedReader{R: blank{}, N: 1 << 30}
		var waiting atomic.Int64
		f.hook = func(ctx context.Context, r dispatch.Request) error {
			if r.Op == api.Op_OP_RENEW_UPLOAD {
				return dispatch.ErrGivenUp
			}
			if r.Op == api.Op_OP_PUT_PART {
				waiting.Add(1)
				<-ctx.Done()
			}
			return ctx.Err()
		}
		_, err := Put(t.Context(), f, f.put(), source, UnknownSize)
		if read := 1<<30 - source.N; !errors.Is(err, dispatch.ErrGivenUp) || waiting.Load() < stripedInFlight || read > (stripedInFlight+1)*partBytes {
			t.Errorf("read %d bytes and sent %d parts, %v", read, waiting.Load(), err)
		}
		f.wantEnd(api.Op_OP_ABORT_UPLOAD)
	})
}

func TestOneFailedPartAbortsTheUpload(t *testing.T) {
	for _, failing := range []uint32{0, 19} {
		f := newFake(t, placement.StripedProtocol)
		f.hook = func(_ context.Context, r dispatch.Request) error {
			if r.Op == api.Op_OP_PUT_PART && r.Extras.Parts.Index == failing {
				return dispatch.ErrNotFound
			}
			return nil
		}
		if _, err := Copy(t.Context(), f, f.put(), Object{ID: "source", Size: 20 << 20}); !errors.Is(err, ErrGone) {
			t.Errorf("part %d: got %v", failing, err)
		}
		f.wantEnd(api.Op_OP_ABORT_UPLOAD)
	}
}
