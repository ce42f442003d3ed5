package server

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// narrow keeps an enum value that is out of range from wrapping round to a valid one.
func narrow[T ~int32 | ~uint32](value T) uint8 { return uint8(min(uint32(value), math.MaxUint8)) }

func toClient(b []byte) (id chain.ClientID) {
	copy(id[:], b)
	return id
}

// The faults that only a request's wire form shows. The node checks everything else.
var (
	errBadAttributes = errors.New("the content type or the metadata is not allowed")
	errUnknownField  = errors.New("the request has a field that this release does not know")
	errBadClientID   = errors.New("a numbered update needs a client ID or a name of 16 bytes")
	errBadSource     = errors.New("only a part of a stripe that has no value may have a source")
)

// request is a client's request in the node's terms.
type request struct {
	chain.Request
	source    *api.CopySource // if set, the relay fetches the value
	malformed error           // if set, the client gets StatusInvalid, and the node never sees the request
}

// countedAs returns the operation under which the metrics count the request.
func (q *request) countedAs() chain.Op {
	if q.malformed != nil {
		return otherOp
	}
	return q.Op
}

// toRequest translates one request of a batch. The result shares r's value.
func toRequest(batch *api.RequestBatch, r *api.Request, arrived time.Time) (q request) {
	q.Request = chain.Request{
		Caller:    chain.Caller{Tag: r.Tag},
		Op:        chain.Op(narrow(r.Op)),
		ID:        string(r.Id),
		Value:     r.Value,
		Delta:     r.Delta,
		Condition: chain.Condition(narrow(r.Condition)),
		Version:   chain.Seq(r.Version),
		Volume:    placement.VolumeID(r.Volume),
		After:     string(r.After),
		Limit:     int(r.Limit),
		Volumes:   r.Volumes,
		Delimiter: string(r.Delimiter),
		Named:     len(r.Name) > 0,
		Modified:  cmp.Or(r.ModifiedUnixNanos, arrived.UnixNano()),
		TTL:       time.Duration(r.TtlNanos),
	}
	if p := r.Parts; p != nil {
		q.Part, q.Home, q.Offset, q.Length = p.Index, p.Home, int(p.Offset), int(p.Length)
		q.Multipart, q.Piece = chain.Seq(p.Multipart), p.Piece
		q.Parts = chain.Parts{
			Upload: chain.Seq(p.Upload), Layout: chain.Layout(narrow(p.Layout)),
			Bytes: int(p.PartBytes), Size: int64(min(p.Size, math.MaxInt64)), Checksum: p.Checksum,
		}
	}
	if q.source = r.Source; q.source != nil && (q.Op != chain.OpPutPart || q.Parts.Layout != chain.LayoutStriped || len(q.Value) > 0) {
		q.malformed = errBadSource
	}
	if r.Attributes != nil {
		encoded, err := r.Attributes.MarshalVT()
		if q.Attributes = string(encoded); err != nil || wire.CheckAttributes(r.Attributes) != nil {
			q.malformed = errBadAttributes
		}
	}
	if hasUnknownFields(r) {
		q.malformed = errUnknownField
	}
	if r.Number != 0 {
		client := batch.Client
		if q.Named {
			client = r.Name
		}
		q.Stamp = chain.Stamp{Client: toClient(client), Number: r.Number, Done: r.Done, Era: placement.Era(r.Era)}
		if len(client) != len(q.Stamp.Client) {
			q.malformed = errBadClientID
		}
	}
	return q
}

// hasUnknownFields finds a later release's condition or option, which must not be ignored.
func hasUnknownFields(r *api.Request) bool {
	return len(r.ProtoReflect().GetUnknown()) > 0 ||
		r.Parts != nil && len(r.Parts.ProtoReflect().GetUnknown()) > 0 ||
		r.Source != nil && len(r.Source.ProtoReflect().GetUnknown()) > 0 ||
		r.Attributes != nil && len(r.Attributes.ProtoReflect().GetUnknown()) > 0
}

// describe returns a header as users see it, when the volume's clock has the given reading.
func describe(h *chain.Header, clock time.Duration) (size, checksum uint64, ttlNanos int64) {
	t := h.Traits.Get()
	if t.Expires != 0 {
		ttlNanos = int64(max(t.Expires-clock, 1))
	}
	if t.Parts != (chain.Parts{}) { // a large object, or the record of an upload
		return uint64(t.Parts.Size), t.Parts.Checksum, ttlNanos
	}
	return uint64(h.Size), h.Checksum, ttlNanos
}

func toAttributes(encoded string) *api.Attributes {
	if encoded == "" {
		return nil
	}
	a := &api.Attributes{}
	_ = a.UnmarshalVT([]byte(encoded)) // toRequest encoded it, and the record's checksum has covered it since
	return a
}

// replyBatch builds one batch of replies after another in the same memory.
type replyBatch struct {
	api.ReplyBatch
	messages []api.Reply
}

func (b *replyBatch) empty() {
	const keptReplies = 256
	if clear(b.messages); cap(b.messages) > keptReplies {
		b.messages, b.Replies = nil, nil
	}
	clear(b.Replies)
}

func (b *replyBatch) fill(replies []chain.Reply, mapVersion, era uint64) {
	b.messages = slices.Grow(b.messages[:0], len(replies))[:len(replies)]
	b.Replies, b.MapVersion, b.Era = b.Replies[:0], mapVersion, era
	for i := range replies {
		r, m := &replies[i], &b.messages[i]
		m.Tag, m.Status = r.Caller.Tag, api.Status(r.Result.Status)
		m.Version, m.Sum = uint64(r.Result.Version), r.Result.Sum
		m.Value, m.ModifiedUnixNanos, m.More, m.Unlisted = r.Object.Value, r.Object.Modified, r.More, r.Unlisted
		m.Size, m.Checksum, m.TtlNanos = describe(&r.Object.Header, r.Clock)
		if t := r.Object.Traits; t != nil {
			m.Attributes, m.Upload, m.PartBytes = toAttributes(t.Attributes), uint64(t.Parts.Upload), uint32(t.Parts.Bytes)
			m.Layout = api.Layout(t.Parts.Layout)
		}
		for _, h := range r.Headers {
			isPrefix := h.Version == 0 // every object has a version, and a common prefix has none
			header := &api.Header{Id: []byte(h.ID), Version: uint64(h.Version), ModifiedUnixNanos: h.Modified, IsPrefix: isPrefix}
			header.Size, header.Checksum, header.TtlNanos = describe(&h, r.Clock)
			m.Headers = append(m.Headers, header)
		}
		if r.Digest != nil {
			m.Digest = &api.Digest{Count: r.Digest.Count, Sum: r.Digest.Sum}
		}
		b.Replies = append(b.Replies, m)
	}
}
