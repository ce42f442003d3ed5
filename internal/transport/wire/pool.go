package wire

import (
	"math/bits"
	"sync"

	"google.golang.org/grpc/mem"
)

// The pool has a size for every power of two from 2 KiB to 16 MiB.
const leastPooledBits, mostPooledBits = 11, 24

// Pool has the buffers for messages, and for the frames that bring them. A buffer comes with its old
// content, so whoever takes one must fill it. gRPC's own pools clear each one, which costs as much as filling it.
var Pool mem.BufferPool = new(pool)

type pool struct {
	bySize [mostPooledBits + 1]sync.Pool // the buffers in bySize[n] have a capacity of 1<<n
}

func sizeBits(length int) int { return bits.Len(uint(max(length, 1<<leastPooledBits) - 1)) }

// Get implements mem.BufferPool.
func (p *pool) Get(length int) *[]byte {
	n := sizeBits(length)
	if n > mostPooledBits {
		return new(make([]byte, length))
	}
	if buffer, ok := p.bySize[n].Get().(*[]byte); ok {
		*buffer = (*buffer)[:length]
		return buffer
	}
	return new(make([]byte, length, 1<<n))
}

// Put implements mem.BufferPool.
func (p *pool) Put(buffer *[]byte) {
	if n := sizeBits(cap(*buffer)); n <= mostPooledBits && cap(*buffer) == 1<<n {
		p.bySize[n].Put(buffer)
	}
}
