package chain

// A joiner asks for a chunk until it has it. So it is the source that can tell when chunks do not get through.

// sentChunk is the last chunk that a source sent.
type sentChunk struct {
	after string
	base  Seq

	bytes int  // zero until it has been sent again
	acked bool // the joiner has answered a message since it was sent
	lost  int  // how often the joiner has done so, and still asked again
}

func (c *sentChunk) answers(fetch *Transfer) bool {
	return c.after == fetch.After && c.base == fetch.Base
}

// noteChunk follows the sending of a chunk.
func (r *replica) noteChunk(m *Message) {
	c := r.source.sent
	if c == nil {
		r.source.sent = &sentChunk{after: m.Copy.After, base: m.Copy.Base}
		return
	}
	if c.acked && c.bytes > 0 {
		c.lost++
	}
	r.node.chunkBytes += m.Bytes() - c.bytes
	c.bytes, c.acked = m.Bytes(), false
}

func (r *replica) forgetChunk() {
	if c := r.source.sent; c != nil {
		r.node.chunkBytes -= c.bytes
		r.source.sent = nil
	}
}

func (r *replica) awaitsChunk() bool {
	return r.source != nil && r.source.sent != nil && r.source.sent.bytes > 0
}

// lostChunks counts each as several lost messages, since chunks are asked for again less often.
func (r *replica) lostChunks() int {
	if !r.awaitsChunk() {
		return 0
	}
	return r.source.sent.lost * refetchPeriods / 2
}
