package server

import (
	"time"

	"github.com/catenastore/catena/chain"
)

// requestInfo travels with a request as its Caller.Stream, which the node copies into the reply. So a
// reply itself tells which stream it is for, what it answers and how long that took, with no table to look in.
//
// From the high bits: the arrival in microseconds (32), the operation (5), the stream (27).
type requestInfo uint64

const (
	streamBits = 27
	opBits     = 5
	// Numbers come round again after maxStreams, long after the last reply to their earlier holder.
	maxStreams = 1 << streamBits
)

// instant is a time in microseconds. It wraps after 71 minutes, which a difference survives.
type instant uint32

func toInstant(d time.Duration) instant { return instant(d.Microseconds()) }

func newRequestInfo(stream uint64, op chain.Op, arrived instant) requestInfo {
	if int(op) >= len(opNames) {
		op = otherOp
	}
	return requestInfo(arrived)<<(opBits+streamBits) | requestInfo(op)<<streamBits | requestInfo(stream)
}

func (i requestInfo) stream() uint64   { return uint64(i) % maxStreams }
func (i requestInfo) op() chain.Op     { return chain.Op(i >> streamBits % (1 << opBits)) }
func (i requestInfo) arrived() instant { return instant(i >> (opBits + streamBits)) }
