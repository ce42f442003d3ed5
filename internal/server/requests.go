package server

import (
	"math"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// narrow keeps an enum value that is out of range from wrapping round to a valid one.
func narrow[T ~int32 | ~uint32](value T) uint8 { return uint8(min(uint32(value), math.MaxUint8)) }

func toClient(b []byte) (id chain.ClientID) {
	copy(id[:], b)
	return id
}

// toRequest translates a client's request. The node refuses one that has no Op.
func toRequest(batch *api.RequestBatch, r *api.Request, stream uint64) chain.Request {
	q := chain.Request{
		Caller:    chain.Caller{Stream: stream, Tag: r.Tag},
		Op:        chain.Op(narrow(r.Op)),
		ID:        string(r.Id),
		Value:     r.Value,
		Delta:     r.Delta,
		Condition: chain.Condition(narrow(r.Condition)),
		Version:   chain.Seq(r.Version),
		Volume:    placement.VolumeID(r.Volume),
		After:     string(r.After),
		Limit:     int(r.Limit),
	}
	if r.Number != 0 {
		q.Stamp = chain.Stamp{Client: toClient(batch.Client), Number: r.Number, Done: r.Done, Era: placement.Era(r.Era)}
		if len(batch.Client) != len(q.Stamp.Client) {
			q.Op = 0
		}
	}
	return q
}

func (s *core) replyBatch(replies []chain.Reply) *api.ReplyBatch {
	batch := &api.ReplyBatch{Replies: make([]*api.Reply, len(replies)), MapVersion: s.mapVersion.Load(), Era: s.era.Load()}
	messages := make([]api.Reply, len(replies))
	for i := range replies {
		r, m := &replies[i], &messages[i]
		m.Tag, m.Status = r.Caller.Tag, api.Status(r.Result.Status)
		m.Version, m.Number = uint64(r.Result.Version), r.Result.Number
		m.Value, m.Size, m.Checksum = r.Object.Value, uint64(r.Object.Size), r.Object.Checksum
		m.More = r.More
		for _, h := range r.Headers {
			m.Headers = append(m.Headers, &api.Header{Id: []byte(h.ID), Version: uint64(h.Version), Size: uint64(h.Size), Checksum: h.Checksum})
		}
		if r.Digest != nil {
			m.Digest = &api.Digest{Count: r.Digest.Count, Sum: r.Digest.Sum}
		}
		batch.Replies[i] = m
	}
	return batch
}
