package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
)

const partBytes = 3

func size(h chain.Header) int { return h.Size + int(h.Traits.Get().Parts.Size) }

// upload sends a put's value in parts. Then it calls finish with the put that ends the upload, or else fail.
func (l *workload) upload(c *client, put chain.Request, deadline time.Duration, finish func(chain.Request), fail func()) {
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

// fetch is client.start, but follows a get of a large object with gets of its parts.
func (l *workload) fetch(c *client, q chain.Request, deadline time.Duration, end func(callResult)) {
	c.start(q, deadline, func(object callResult) {
		parts := object.Object.Traits.Get().Parts
		if q.Op != chain.OpGet || parts.Upload == 0 {
			end(object)
			return
		}
		var next func(index uint32)
		next = func(index uint32) {
			c.start(chain.Request{Op: chain.OpGetPart, ID: q.ID, Parts: parts, Part: index}, deadline, func(r callResult) {
				object.Object.Value = slices.Concat(object.Object.Value, r.Object.Value)
				switch {
				case r.Result.Status != chain.StatusOK:
					end(callResult{})
				case int64(len(object.Object.Value)) < parts.Size:
					next(index + 1)
				default:
					end(object)
				}
			})
		}
		next(0)
	})
}

// partsInUse returns the keys of the parts that the objects refer to.
func (t *reference) partsInUse() (keys []string) {
	for _, o := range t.Objects {
		parts := o.Traits.Get().Parts
		for i := 0; int64(i*parts.Bytes) < parts.Size; i++ {
			keys = append(keys, chain.PartKey(parts.Upload, uint32(i)))
		}
	}
	return keys
}

// checkParts checks that no large object lacks a part.
func (o *oracle) checkParts(t *reference) {
	for _, key := range t.partsInUse() {
		if _, found := t.Objects[key]; !found {
			o.fail(fmt.Errorf("complete objects: part %q is missing after update %d", key, t.committed()))
		}
	}
}

// awaitExpiry waits until nothing is left to expire, and every part belongs to an object.
func (w *world) awaitExpiry() {
	tidy := func() bool {
		return !slices.ContainsFunc(w.oracle.volumes, func(t *reference) bool {
			used := t.partsInUse()
			return slices.ContainsFunc(slices.Collect(maps.Values(t.Objects)), func(o virtual.Record) bool {
				_, isObject := chain.ObjectID(o.ID)
				return o.Traits.Get().Expires != 0 || (!isObject && !slices.Contains(used, o.ID))
			})
		})
	}
	for end := w.Now() + healLimit; w.failure == nil && !tidy(); w.run(200*time.Millisecond, nil) {
		if w.Now() > end {
			w.fail(errors.New("liveness: an object never expired, or the parts of an upload were left behind"))
		}
	}
}
