package sim

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
)

// unwanted is the value of a piece that no object should ever hold.
const unwanted = "xyz"

// multipartUpload sends one value as numbered pieces, each from any client.
type multipartUpload struct {
	*workload
	client   *client
	put      chain.Request // that will complete the upload
	deadline time.Duration

	chosen   []chain.Seq // the versions of the pieces that make up the value
	outdated []chain.Seq // the same, but that some are of pieces which have since been replaced
}

// uploadPieces sends a put's value in pieces. Then it calls finish with the put that completes the upload, or else giveUp.
func (l *workload) uploadPieces(c *client, put chain.Request, deadline time.Duration, finish func(chain.Request), giveUp func()) {
	values := slices.Collect(slices.Chunk(put.Value, pick(l.random, 2, 3, 8)))
	u := &multipartUpload{l, c, put, deadline, make([]chain.Seq, len(values)), make([]chain.Seq, len(values))}
	u.put.Value, u.put.Parts = nil, chain.Parts{Layout: chain.LayoutMultipart}
	c.start(u.step(chain.OpBeginUpload), deadline, func(r callResult) {
		if u.put.Parts.Upload = r.Result.Version; r.Result.Status != chain.StatusOK {
			giveUp()
			return
		}
		sent := gather(len(values), func(complete bool) { u.end(complete, finish, giveUp) })
		for i, value := range values {
			u.sendChosen(i, value, sent)
		}
		// This piece is left out, or else replaces a chosen one. Either may race with the completion.
		if l.chance(0.3) {
			c.after(l.spread(200*time.Millisecond), func() { u.sendPiece(uint32(1+l.random.IntN(3)), []byte(unwanted), func(chain.Seq) {}) })
		}
	})
}

func (u *multipartUpload) step(op chain.Op) chain.Request {
	return chain.Request{Op: op, ID: u.put.ID, Parts: u.put.Parts}
}

// chosenNumber gives the value's pieces the even numbers.
func chosenNumber(i int) uint32 { return uint32(2 + 2*i) }

// sendChosen sends one of the value's pieces, at times in place of an earlier one.
func (u *multipartUpload) sendChosen(i int, value []byte, sent func(ok bool)) {
	number := chosenNumber(i)
	send := func(replaced chain.Seq) {
		u.sendPiece(number, value, func(version chain.Seq) {
			if u.chosen[i], u.outdated[i] = version, version; replaced != 0 {
				u.outdated[i] = replaced
			}
			sent(version != 0)
		})
	}
	if u.chance(0.15) {
		u.sendPiece(number, []byte(unwanted), send)
	} else {
		send(0)
	}
}

// sendPiece calls done with the piece's version, or with zero if it may not have been stored.
func (u *multipartUpload) sendPiece(number uint32, value []byte, done func(chain.Seq)) {
	c, put := pick(u.random, u.clients...), chain.Request{Op: chain.OpPut, ID: u.put.ID, Value: value, Multipart: u.put.Parts.Upload, Piece: number}
	u.uploadStripe(c, put, u.deadline, func(put chain.Request) {
		c.start(put, u.deadline, func(r callResult) {
			if r.Result.Status != chain.StatusOK {
				r.Result.Version = 0
			}
			done(r.Result.Version)
		})
	}, func() { done(0) })
}

// end completes the upload, aborts it or abandons it. An abort may also race with the completion.
func (u *multipartUpload) end(complete bool, finish func(chain.Request), giveUp func()) {
	if u.mishap(0.05) || !complete && u.chance(0.5) {
		u.client.after(u.spread(10*time.Millisecond), func() { u.client.start(u.step(chain.OpAbortUpload), time.Second, func(callResult) {}) })
	}
	switch {
	case !complete || u.mishap(0.03):
		giveUp()
	case slices.Equal(u.outdated, u.chosen):
		finish(completion(u.put, u.chosen))
	default:
		u.client.start(completion(u.step(chain.OpPut), u.outdated), u.deadline, func(r callResult) {
			switch r.Result.Status {
			case chain.StatusOK:
				u.fail(fmt.Errorf("multipart uploads: %q was completed with a piece that had been replaced", u.put.ID))
			case chain.StatusInvalid:
				u.reached["completion refused for a replaced piece"]++
			default:
			}
			finish(completion(u.put, u.chosen))
		})
	}
}

func completion(put chain.Request, pieces []chain.Seq) chain.Request {
	for i, version := range pieces {
		put.Value = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(put.Value, chosenNumber(i)), uint64(version))
	}
	return put
}
