package sim

import (
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/stripe"
)

// lateBy lets a part arrive after its upload has been given up and swept.
const lateBy = 4 * time.Second

// gather returns a function for each of count steps to call as it ends. The last call tells done whether all succeeded.
func gather(count int, done func(ok bool)) func(ok bool) {
	all := true
	return func(ok bool) {
		all = all && ok
		if count--; count == 0 {
			done(all)
		}
	}
}

// mishap is true with probability p, unless the uploads are a scenario's own.
func (l *workload) mishap(p float64) bool { return l.varied && l.chance(p) }

// stripeUpload sends one value as a stripe: that of an object, or of a piece.
type stripeUpload struct {
	*workload
	client   *client
	put      chain.Request // that will end the upload
	parts    [][]byte
	deadline time.Duration
	finish   func(chain.Request)
	giveUp   func()
}

// uploadStripe sends a put's value in parts, several at once. Then it calls finish with the put that ends the upload, or else giveUp.
func (l *workload) uploadStripe(c *client, put chain.Request, deadline time.Duration, finish func(chain.Request), giveUp func()) {
	bytes := partBytes
	if l.varied {
		bytes = pick(l.random, 2, partBytes, 8)
	}
	u := &stripeUpload{l, c, put, slices.Collect(slices.Chunk(put.Value, bytes)), deadline, finish, giveUp}
	u.put.Value = nil
	u.put.Parts = chain.Parts{Layout: chain.LayoutStriped, Size: int64(len(put.Value)), Checksum: chain.Checksum(put.Value)}

	// The first reservation may fall short of the value, or exceed it.
	reserved := pick(l.random, len(u.parts), len(u.parts)+1, l.random.IntN(len(u.parts)+1))
	begin := u.step(chain.OpBeginUpload, int64(reserved*bytes))
	begin.Parts.Bytes = bytes
	c.start(begin, deadline, func(r callResult) {
		if u.put.Parts.Upload = r.Result.Version; r.Result.Status != chain.StatusOK {
			giveUp()
			return
		}
		u.send(min(reserved, len(u.parts)))
	})
}

func (u *stripeUpload) step(op chain.Op, reserve int64) chain.Request {
	parts := chain.Parts{Layout: chain.LayoutStriped, Upload: u.put.Parts.Upload, Size: reserve}
	return chain.Request{Op: op, ID: u.put.ID, Parts: parts, Multipart: u.put.Multipart, Piece: u.put.Piece}
}

// send sends the parts that are reserved, and the others once a renewal has reserved them.
func (u *stripeUpload) send(reserved int) {
	sent := gather(len(u.parts)+1, u.end)
	for i := range reserved {
		u.sendPart(i, sent)
	}
	if reserved == len(u.parts) {
		sent(true)
		return
	}
	u.client.start(u.step(chain.OpRenewUpload, u.put.Parts.Size), u.deadline, func(r callResult) {
		renewed := r.Result.Status == chain.StatusOK
		for i := reserved; i < len(u.parts); i++ {
			if renewed {
				u.sendPart(i, sent)
			} else {
				sent(false)
			}
		}
		sent(renewed)
	})
}

func (u *stripeUpload) sendPart(index int, sent func(ok bool)) {
	q := partRequest(chain.OpPutPart, u.put.ID, u.put.Parts.Upload, index)
	q.Value = u.parts[index]
	if u.mishap(0.02) {
		u.client.after(u.upTo(lateBy), func() { u.client.start(q, time.Second, func(callResult) {}) })
		sent(false)
		return
	}
	u.client.start(q, u.deadline, func(r callResult) { sent(r.Result.Status == chain.StatusOK) })
}

// end finishes the upload, aborts it or abandons it. An abort may also race with the put.
func (u *stripeUpload) end(complete bool) {
	if u.mishap(0.05) || !complete && u.chance(0.5) {
		u.client.after(u.spread(10*time.Millisecond), func() { u.client.start(u.step(chain.OpAbortUpload, 0), time.Second, func(callResult) {}) })
	}
	switch {
	case !complete || u.mishap(0.03):
		u.giveUp()
	case u.mishap(0.1): // the put may meet the deadline
		u.client.after(min(u.limits.UploadPatience, time.Second)-u.upTo(100*time.Millisecond), func() { u.finish(u.put) })
	default:
		u.finish(u.put)
	}
}

func partRequest(op chain.Op, id string, upload chain.Seq, index int) chain.Request {
	return chain.Request{Op: op, Home: stripe.Home(id), Parts: chain.Parts{Layout: chain.LayoutStriped, Upload: upload}, Part: uint32(index)}
}
