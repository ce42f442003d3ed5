package remote

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/placement"
)

// oneStripe is a replica whose only object has parts in both of two volumes.
type oneStripe struct{ chain.Store }

func (oneStripe) Scan(_ placement.VolumeID, _, _ string, visit func(chain.Header) bool) error {
	visit(chain.Header{ID: "x", Traits: &chain.Traits{Parts: chain.Parts{Layout: chain.LayoutStriped, Upload: 1, Bytes: 1, Size: 4}}})
	return nil
}

// halfDown is a cluster of two volumes. The only server of volume 0 is down.
type halfDown struct{ partLost bool }

func (c halfDown) Do(_ context.Context, r dispatch.Request) (*api.Reply, error) {
	switch {
	case r.Op == api.Op_OP_STAT:
		return &api.Reply{Upload: 1}, nil
	case r.Volume == 0:
		return nil, errors.New("no answer")
	case c.partLost:
		return nil, dispatch.ErrNotFound
	}
	return &api.Reply{Size: 1, Value: []byte("a")}, nil
}

func (halfDown) View() *dispatch.View {
	return &dispatch.View{Map: &placement.Map{
		Protocol: placement.StripedProtocol,
		Servers:  []placement.Server{{ID: 1, State: placement.Down}, {ID: 2, State: placement.Up}},
		Chains:   []placement.Chain{{Epoch: 1, Members: []placement.ServerID{1}}, {Volume: 1, Epoch: 1, Members: []placement.ServerID{2}}},
	}}
}

func TestTheScrubDoesNotTakeAnOutageForALoss(t *testing.T) {
	for name, tt := range map[string]struct {
		verify, partLost bool
		want             []string
	}{
		"the scrub, with no part lost": {},
		"the scrub, with a part lost":  {partLost: true, want: []string{"x"}},
		"verify, with no part lost":    {verify: true, want: []string{"x"}},
	} {
		r := NewReader(func() parts.Conn { return halfDown{tt.partLost} })
		var named []string
		err := r.CheckVolume(t.Context(), oneStripe{}, 1, tt.verify, func(id, _ string) { named = append(named, id) })
		if r.Close(); err != nil || !slices.Equal(named, tt.want) {
			t.Errorf("%s names %q, want %q: %v", name, named, tt.want, err)
		}
	}
}
