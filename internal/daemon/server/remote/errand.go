package remote

import (
	"context"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/placement"
)

// A hold is renewed well before a replaced object's parts would go, so a short snapshot needs none.
const (
	holdEvery  = 10 * time.Second
	holdLength = 3 * holdEvery
)

// Translate returns a request about an upload or a part as a client would send it. It carries no value.
func Translate(conn parts.Conn, q *chain.Request) dispatch.Request {
	p := &api.Parts{Layout: api.Layout(q.Parts.Layout), Upload: uint64(q.Parts.Upload), Home: q.Home, Index: q.Part}
	return dispatch.Request{Op: api.Op(q.Op), ID: q.ID, Volume: q.VolumeOf(len(conn.View().Chains)), Extras: &dispatch.Extras{Parts: p}}
}

// RunErrand sends a head's request to another volume. It does not wait for one that is known to be unavailable.
func RunErrand(ctx context.Context, conn parts.Conn, q *chain.Request) chain.Status {
	r := Translate(conn, q)
	if conn.View().Outage(r.Volume) != "" {
		return chain.StatusBusy
	}
	_, err := conn.Do(ctx, r)
	return StatusOf(err)
}

// Hold keeps the parts of a volume's objects from being freed, until ctx ends. If it fails, a read will find a part gone.
func (r *Reader) Hold(ctx context.Context, v placement.VolumeID) {
	for wait.Sleep(ctx, holdEvery) {
		if conn := r.connect(); parts.Striping(conn) {
			_, _ = conn.Do(ctx, dispatch.Request{Op: api.Op_OP_HOLD_PARTS, Volume: v, Extras: &dispatch.Extras{TTL: holdLength}})
		}
	}
}
