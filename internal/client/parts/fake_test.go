package parts

import (
	"context"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

const (
	volumes  = 16
	objectID = "object"
)

// fake is a cluster that stores nothing. It fails the test if a request goes to the wrong volume, or a part is not reserved.
type fake struct {
	t    testing.TB
	view *dispatch.View
	hook func(context.Context, dispatch.Request) error // sees each request first, with no lock held

	mu           sync.Mutex
	manifest     stripe.Manifest // its bytes come from simulated
	fetched      int64
	reservations []int64
	parts, bytes int64              // that were put
	ends         []dispatch.Request // puts and aborts
}

func newFake(t testing.TB, protocol placement.Protocol) *fake {
	return &fake{
		t: t, view: &dispatch.View{Map: &placement.Map{Protocol: protocol, Chains: make([]placement.Chain, volumes)}},
		hook: func(context.Context, dispatch.Request) error { return nil },
	}
}

// simulated returns a range of the one object that every fake holds.
func simulated(offset, length int64) []byte {
	data := make([]byte, length)
	for i := range data {
		data[i] = byte((offset + int64(i)) % 251)
	}
	return data
}

func noise() *rand.ChaCha8 { return rand.NewChaCha8([32]byte{}) }

func (f *fake) View() *dispatch.View { return f.view }

func (f *fake) Do(ctx context.Context, r dispatch.Request) (*api.Reply, error) {
	if err := f.hook(ctx, r); err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	p := &api.Parts{}
	if r.Extras != nil && r.Extras.Parts != nil {
		p = r.Extras.Parts
	}
	volume := placement.VolumeOf(objectID, volumes)
	if r.ID == "" {
		volume = stripe.PartVolume(stripe.Home(objectID), p.Upload, p.Index, volumes)
	}
	if r.Volume != volume {
		f.t.Errorf("%v of %v went to volume %d, not %d", r.Op, p, r.Volume, volume)
	}
	switch r.Op {
	case api.Op_OP_GET_PART, api.Op_OP_STAT_PART:
		return f.getPart(r.Op, p)
	case api.Op_OP_BEGIN_UPLOAD, api.Op_OP_RENEW_UPLOAD:
		f.reservations = append(f.reservations, int64(p.Size))
	case api.Op_OP_PUT_PART:
		size := int64(len(r.Value)) + int64(r.Extras.Source.GetLength())
		f.parts, f.bytes = f.parts+1, f.bytes+size
		if end := max(f.bytes, int64(p.Index)*partBytes+size); r.ID == "" && end > f.reservations[len(f.reservations)-1] {
			f.t.Errorf("part %d is beyond the reservations %v", p.Index, f.reservations)
		}
	default:
		r.Value = append([]byte(nil), r.Value...)
		f.ends = append(f.ends, r)
	}
	return &api.Reply{Version: 7}, nil
}

func (f *fake) getPart(op api.Op, p *api.Parts) (*api.Reply, error) {
	if p.Layout == api.Layout_LAYOUT_MULTIPART {
		return &api.Reply{Value: f.manifest.Encode()}, nil
	}
	if p.Length != 0 && f.view.Protocol < placement.StripedProtocol && p.Layout == api.Layout_LAYOUT_LOCAL {
		return nil, dispatch.ErrInvalid
	}
	var start int64
	for _, piece := range f.manifest {
		if piece.Upload == p.Upload && int64(p.Index) < piece.Parts() {
			offset := int64(p.Index)*int64(piece.PartBytes) + int64(p.Offset)
			length := max(0, min(int64(piece.PartBytes)-int64(p.Offset), piece.Size-offset))
			if op == api.Op_OP_STAT_PART {
				return &api.Reply{Size: uint64(length)}, nil
			}
			if p.Length != 0 {
				length = min(length, int64(p.Length))
			}
			f.fetched += length
			return &api.Reply{Value: simulated(start+offset, length)}, nil
		}
		start += piece.Size
	}
	return nil, dispatch.ErrNotFound
}

// hold gives the fake an object with pieces of those sizes, and opens it.
func (f *fake) hold(layout api.Layout, partBytes int, sizes ...int64) *Source {
	f.t.Helper()
	f.manifest = nil
	for i, size := range sizes {
		f.manifest = append(f.manifest, stripe.Piece{Number: uint32(i + 1), PartBytes: partBytes, Upload: uint64(i + 1), Size: size})
	}
	s, err := Open(f.t.Context(), f, Object{ID: objectID, Layout: layout, Upload: 1, PartBytes: partBytes, Size: f.manifest.Size()})
	if err != nil {
		f.t.Fatal(err)
	}
	return s
}

// takeFetched returns the bytes that were fetched since it was last called.
func (f *fake) takeFetched() (bytes int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	bytes, f.fetched = f.fetched, 0
	return bytes
}
