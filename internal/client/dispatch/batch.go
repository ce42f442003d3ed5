package dispatch

import (
	"github.com/catenastore/catena/api"
)

const (
	// A batch closes once it reaches batchBytes, so with the largest request
	// it is still well under the protocol's 16 MiB.
	batchBytes = 1 << 20

	// requestBytes stands for a request's fixed fields, and so bounds the number in a window.
	requestBytes = 256
)

func (r *Request) bytes() int {
	size := requestBytes + len(r.ID) + len(r.Value) + len(r.After) + len(r.Volumes) + len(r.Delimiter)
	if r.Extras != nil {
		size += r.Extras.Attributes.SizeVT()
	}
	return size
}

// batch builds one message after another in the same memory. It copies what it
// is given, so a caller can leave while its request is still being sent.
type batch struct {
	message api.RequestBatch
	spare   []*api.Request
	arena   []byte
	bytes   int
}

// gather fills the empty b from the queues, and reports whether to send it.
func (l *link) gather(b *batch) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, q := range [...]*queue{&l.queries.moving, &l.updates.moving, &l.queries.stuck, &l.updates.stuck} {
		l.take(q, b)
	}
	send := l.ping || b.bytes > 0
	l.ping = false
	return send
}

// add copies k's request into the batch. An update also tells the server which
// earlier ones will not be sent again, so that it can forget their results.
func (b *batch) add(k *call, s *session) {
	n := len(b.message.Requests)
	if n == len(b.spare) {
		b.spare = append(b.spare, new(api.Request))
	}
	number, era := k.rules.Stamp()
	*b.spare[n] = api.Request{
		Tag:       k.try.tag,
		Op:        k.Op,
		Id:        keep(b, k.ID),
		Value:     keep(b, k.Value),
		Delta:     k.Delta,
		Condition: k.Condition,
		Version:   k.Version,
		Number:    number,
		Era:       uint64(era),
		Volume:    uint32(k.Volume),
		After:     keep(b, k.After),
		Limit:     uint32(k.Limit),
		Volumes:   keep(b, k.Volumes),
		Delimiter: keep(b, k.Delimiter),
	}
	if m, e := b.spare[n], k.Extras; e != nil {
		m.Attributes, m.TtlNanos, m.ModifiedUnixNanos, m.Parts, m.Name = e.Attributes, int64(e.TTL), e.Modified, e.Parts, e.Name
		m.Source = e.Source
	}
	if number != 0 && !k.Named() {
		b.spare[n].Done = s.done(k.rules.Volume())
	}
	b.message.Requests = b.spare[:n+1]
	b.bytes += k.bytes()
}

func keep[Text string | ~[]byte](b *batch, text Text) []byte {
	start := len(b.arena)
	b.arena = append(b.arena, text...)
	return b.arena[start:]
}

// clear lets go of the memory that a large value needed.
func (b *batch) clear() {
	for _, r := range b.message.Requests {
		r.Id, r.Value, r.After, r.Volumes, r.Delimiter = nil, nil, nil, nil, nil
	}
	b.message.Requests, b.arena, b.bytes = nil, b.arena[:0], 0
	if cap(b.arena) > 2*batchBytes {
		b.arena = nil
	}
}
