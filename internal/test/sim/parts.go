package sim

import (
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
)

const partBytes = 3

func size(h chain.Header) int { return h.Size + int(h.Traits.Get().Parts.Size) }

// upload sends a put's value in parts, in any layout that the client's map allows. Then it calls finish with the put that ends the upload, or else fail.
func (l *workload) upload(c *client, put chain.Request, deadline time.Duration, finish func(chain.Request), fail func()) {
	layout := pick(l.random, l.layouts...)
	if c.cluster.Protocol == 0 && layout != chain.LayoutLocal {
		if l.chance(0.8) {
			layout = chain.LayoutLocal
		} else {
			deadline = 100 * time.Millisecond // the heads should refuse, so it does not wait long
		}
	}
	switch layout {
	case chain.LayoutLocal:
		l.uploadLocally(c, put, deadline, finish, fail)
	case chain.LayoutStriped:
		l.uploadStripe(c, put, deadline, finish, fail)
	case chain.LayoutMultipart:
		l.uploadPieces(c, put, deadline, finish, fail)
	}
}

// uploadLocally keeps the parts in the object's own volume, as release 1's client does.
func (l *workload) uploadLocally(c *client, put chain.Request, deadline time.Duration, finish func(chain.Request), fail func()) {
	var steps []chain.Request
	for part := range slices.Chunk(put.Value, partBytes) {
		steps = append(steps, chain.Request{Op: chain.OpPutPart, Part: uint32(len(steps)), Value: part})
	}
	if extra := pick(l.random, 0, 0, 0, chain.OpRenewUpload, chain.OpAbortUpload); extra != 0 {
		steps = slices.Insert(steps, l.random.IntN(len(steps)+1), chain.Request{Op: extra})
	}
	put.Parts, put.Value = chain.Parts{Size: int64(len(put.Value)), Checksum: chain.Checksum(put.Value)}, nil
	var next func(callResult)
	next = func(r callResult) {
		if put.Parts.Upload == 0 {
			put.Parts.Upload = r.Result.Version
		}
		switch {
		case r.Result.Status != chain.StatusOK || l.chance(0.05):
			fail()
		case len(steps) == 0:
			finish(put)
		default:
			q := steps[0]
			q.ID, q.Parts.Upload, steps = put.ID, put.Parts.Upload, steps[1:]
			c.start(q, deadline, next)
		}
	}
	c.start(chain.Request{Op: chain.OpBeginUpload, ID: put.ID}, deadline, next)
}
