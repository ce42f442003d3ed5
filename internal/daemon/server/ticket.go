package server

import (
	"time"

	"github.com/catenastore/catena/chain"
)

// ticket travels with a request as its Caller.Stream, which the node echoes. So
// a reply tells what it answers and how long that took, with no table to look in.
//
// From the high bits: the arrival in microseconds (32), the operation (5), the stream (27).
type ticket uint64

const (
	streamBits = 27
	opBits     = 5
	// Numbers come round again after maxStreams, long after the last reply to their earlier holder.
	maxStreams = 1 << streamBits
)

// instant is a time in microseconds. It wraps after 71 minutes, which a difference survives.
type instant uint32

func toInstant(d time.Duration) instant { return instant(d.Microseconds()) }

func newTicket(stream uint64, op chain.Op, arrived instant) ticket {
	if int(op) >= len(opNames) {
		op = 0
	}
	return ticket(arrived)<<(opBits+streamBits) | ticket(op)<<streamBits | ticket(stream)
}

func (t ticket) stream() uint64   { return uint64(t) % maxStreams }
func (t ticket) op() chain.Op     { return chain.Op(t >> streamBits % (1 << opBits)) }
func (t ticket) arrived() instant { return instant(t >> (opBits + streamBits)) }
