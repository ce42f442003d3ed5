package dispatch

import (
	"context"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

func TestOnlyASoundPartFromTheHostSparesTheNetwork(t *testing.T) {
	const value = "from the host"
	part := Request{Op: api.Op_OP_GET_PART, ID: "id", Extras: &Extras{Parts: &api.Parts{Upload: 1}}}
	sound := &api.Reply{Status: ok, Value: []byte(value), Checksum: xxhash.Sum64String(value)}
	for name, tt := range map[string]struct {
		request  Request
		reply    *api.Reply
		fromHost bool
	}{
		"a sound part":     {part, sound, true},
		"no part":          {query, sound, false},
		"no answer":        {part, nil, false},
		"a refusal":        {part, &api.Reply{Status: damaged, Checksum: xxhash.Sum64(nil)}, false},
		"a wrong checksum": {part, &api.Reply{Status: ok, Value: []byte(value)}, false},
	} {
		t.Run(name, func(t *testing.T) {
			fakes := dispatchtest.New(t, 1)
			host := func(context.Context, placement.VolumeID, *api.Request) *api.Reply { return tt.reply }
			c, err := Dial(WithHost(fakes.Ctx, host), Config{Masters: []string{fakes.Master.Address}, Ticks: fakes.Clock})
			wantError(t, err)
			defer c.Close()
			reply, err := c.Do(fakes.Ctx, tt.request)
			wantError(t, err)
			if fromHost := reply == tt.reply; fromHost != tt.fromHost {
				t.Errorf("the reply is the host's: %t", fromHost)
			}
		})
	}
}
