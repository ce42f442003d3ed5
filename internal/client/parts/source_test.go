package parts

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

func TestEveryRangeOfEveryLayout(t *testing.T) {
	for name, test := range map[string]struct {
		protocol placement.Protocol
		layout   api.Layout
		sizes    []int64
	}{
		"local, in release 1": {0, api.Layout_LAYOUT_LOCAL, []int64{14}},
		"local":               {placement.StripedProtocol, api.Layout_LAYOUT_LOCAL, []int64{14}},
		"striped":             {placement.StripedProtocol, api.Layout_LAYOUT_STRIPED, []int64{12}},
		"multipart":           {placement.StripedProtocol, api.Layout_LAYOUT_MULTIPART, []int64{0, 5, 0, 0, 1, 8, 0}},
	} {
		f := newFake(t, test.protocol)
		s := f.hold(test.layout, 4, test.sizes...)
		for offset := range s.Size() + 1 {
			for length := range s.Size() - offset + 1 {
				got := make([]byte, length)
				err := s.ReadAt(t.Context(), got, offset)
				if fetched := f.takeFetched(); err != nil || !bytes.Equal(got, simulated(offset, length)) || test.protocol != 0 && fetched != length {
					t.Fatalf("%s: %d bytes at %d: fetched %d, and got %v, %v", name, length, offset, fetched, got, err)
				}
			}
		}
		if s.ReadAt(t.Context(), make([]byte, 2), s.Size()-1) == nil {
			t.Errorf("%s: read past the end", name)
		}
	}
}

func TestTheLargestObjectOfTheMostPieces(t *testing.T) {
	sizes := slices.Repeat([]int64{stripe.MaxBytes / stripe.MaxPieces}, stripe.MaxPieces)
	sizes[0] += stripe.MaxBytes % stripe.MaxPieces
	f := newFake(t, placement.StripedProtocol)
	for layout, sizes := range map[api.Layout][]int64{api.Layout_LAYOUT_MULTIPART: sizes, api.Layout_LAYOUT_STRIPED: {stripe.MaxBytes}} {
		s := f.hold(layout, partBytes, sizes...)
		for _, offset := range []int64{0, 1<<32 - 50, stripe.MaxBytes - sizes[len(sizes)-1]/2, stripe.MaxBytes - stripe.MaxBytes/stripe.MaxPieces - 50, stripe.MaxBytes - 100} {
			got := make([]byte, 100)
			if err := s.ReadAt(t.Context(), got, offset); err != nil || !bytes.Equal(got, simulated(offset, 100)) || f.takeFetched() != 100 {
				t.Errorf("%v at %d: got %v, %v", layout, offset, got, err)
			}
		}
	}
}

func TestOpenRefusesWhatCannotBe(t *testing.T) {
	f := newFake(t, placement.StripedProtocol)
	f.hold(api.Layout_LAYOUT_MULTIPART, 4, 5, 5)
	for _, o := range []Object{
		{Layout: api.Layout_LAYOUT_STRIPED, Size: 1},
		{Layout: api.Layout_LAYOUT_STRIPED, PartBytes: 1, Size: -1},
		{Layout: api.Layout_LAYOUT_STRIPED, PartBytes: placement.MaxValueBytes, Size: stripe.MaxBytes + 1},
		{Layout: api.Layout_LAYOUT_LOCAL, PartBytes: 1, Size: placement.MaxParts + 1},
		{Layout: api.Layout_LAYOUT_MULTIPART, ID: objectID, Size: 11},
	} {
		if _, err := Open(t.Context(), f, o); !errors.Is(err, dispatch.ErrMalformed) {
			t.Errorf("%+v: got %v", o, err)
		}
	}
}

func TestCheckFindsShortAndMissingParts(t *testing.T) {
	f := newFake(t, placement.StripedProtocol)
	s := f.hold(api.Layout_LAYOUT_STRIPED, 4, 12)
	f.manifest[0].Size = 6
	for read, short := range map[bool]error{false: dispatch.ErrDamaged, true: dispatch.ErrMalformed} {
		parts := slices.Collect(s.Parts())
		for i, want := range []error{nil, short, ErrGone} {
			if err := s.Check(t.Context(), parts[i], read); !errors.Is(err, want) {
				t.Errorf("part %d, read %v: got %v, want %v", i, read, err, want)
			}
		}
	}
}

func TestAStreamReadsAheadWithinItsLimits(t *testing.T) {
	for partBytes, want := range map[int]int64{4: maxFetches, partBytes: 8, placement.MaxValueBytes: 1} {
		synctest.Test(t, func(t *testing.T) {
			f := newFake(t, placement.StripedProtocol)
			s := f.hold(api.Layout_LAYOUT_STRIPED, partBytes, 100*int64(partBytes))
			var waiting atomic.Int64
			f.hook = func(ctx context.Context, _ dispatch.Request) error {
				waiting.Add(1)
				<-ctx.Done()
				return ctx.Err()
			}
			go func() {
				for _, err := range s.Stream(t.Context(), 0, s.Size()) {
					if !errors.Is(err, context.Canceled) {
						panic("a part arrived, although all are held")
					}
				}
			}()
			if synctest.Wait(); waiting.Load() != want {
				t.Errorf("%d parts of %d bytes are under way, want %d", waiting.Load(), partBytes, want)
			}
		})
	}
}

func TestACursorReadsAsFarAheadAsItHasCome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake(t, placement.StripedProtocol)
		c := f.hold(api.Layout_LAYOUT_STRIPED, partBytes, 1<<30).Cursor(t.Context(), 1<<30)
		defer c.Stop()
		for _, run := range []struct{ start, length, ahead int64 }{{5 << 20, 1, 0}, {700, 2 << 20, 1 << 19}, {1<<20 - 10, 50_000, 0}} {
			var used, fetched int64
			for used < run.length {
				data, err := c.At(run.start+used, 100)
				if err != nil || data[0] != simulated(run.start+used, 1)[0] {
					t.Fatalf("at %d: %v", run.start+used, err)
				}
				used += int64(len(data))
			}
			synctest.Wait()
			if fetched = f.takeFetched(); fetched < used+run.ahead || fetched > 2*used+minFetchBytes || used > 2*run.length+minFetchBytes {
				t.Errorf("%+v: returned %d bytes, and fetched %d", run, used, fetched)
			}
		}
	})
}

func TestACursorChecksEachPiece(t *testing.T) {
	f := newFake(t, placement.StripedProtocol)
	f.hold(api.Layout_LAYOUT_MULTIPART, 4, 10, 10, 10)
	for wrong := range int64(4) {
		m := slices.Clone(f.manifest)
		for i := range int64(3) {
			if m[i].Checksum = xxhash.Sum64(simulated(10*i, 10)); i == wrong {
				m[i].Checksum++
			}
		}
		c := NewSource(f, objectID, m).Cursor(t.Context(), 30)
		var read int64
		var err error
		for read < 30 && err == nil {
			var data []byte
			data, err = c.At(read, 1)
			read += int64(len(data))
		}
		if want := min(10*wrong+8, 30); read != want || errors.Is(err, dispatch.ErrDamaged) != (wrong < 3) {
			t.Errorf("piece %d is wrong: read %d bytes, want %d; %v", wrong, read, want, err)
		}
		c.Stop()
	}
}
