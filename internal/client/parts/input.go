package parts

import (
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// partBytes is small, so that other calls get their turn between two parts.
const partBytes = 1 << 20

// UnknownSize is the size of an input that is read until it ends.
const UnknownSize = -1

var buffers = sync.Pool{New: func() any { return new([partBytes]byte) }}

// recycle takes back a part that an input returned.
func recycle(part []byte) { buffers.Put((*[partBytes]byte)(part[:partBytes])) }

// input cuts a caller's reader into parts. It fails if the reader is longer or shorter than it should be.
type input struct {
	source io.Reader
	size   int64 // that is expected, or UnknownSize
	limit  int64
	read   int64
	ended  bool
	ahead  [][]byte // parts that have been read, and are yet to be returned
}

func newInput(source io.Reader, size int64, striped bool) (*input, error) {
	in := &input{source: source, size: size, limit: placement.MaxObjectBytes}
	if striped {
		in.limit = stripe.MaxBytes
	}
	if size > in.limit {
		return nil, fmt.Errorf("%w: it has %d bytes, and %s", dispatch.ErrTooLarge, size, in.describeLimit())
	}
	return in, nil
}

func (in *input) describeLimit() string {
	if in.limit == stripe.MaxBytes {
		return fmt.Sprintf("the limit is %d bytes (5 TiB)", in.limit)
	}
	return fmt.Sprintf("the limit is %d bytes (5 GiB) until every server and master has been upgraded", in.limit)
}

// most returns the most bytes that the input can have.
func (in *input) most() int64 {
	switch {
	case in.ended:
		return in.read
	case in.size != UnknownSize:
		return in.size
	default:
		return in.limit
	}
}

// fill reads until buffer is full or the source ends. Only io.EOF ends it, so that
// a source which was cut short cannot pass for a whole one, as it would with io.ReadFull.
func (in *input) fill(buffer []byte) ([]byte, error) {
	filled := 0
	for filled < len(buffer) && !in.ended {
		n, err := in.source.Read(buffer[filled:])
		filled, in.read, in.ended = filled+n, in.read+int64(n), err == io.EOF
		switch {
		case err != nil && !in.ended:
			return nil, err
		case in.size != UnknownSize && in.read > in.size:
			return nil, fmt.Errorf("the input is longer than the %d bytes expected", in.size)
		case in.read > in.limit:
			return nil, fmt.Errorf("%w: %s", dispatch.ErrTooLarge, in.describeLimit())
		case in.ended && in.read < in.size:
			return nil, fmt.Errorf("the input ended after %d of %d bytes: %w", in.read, in.size, io.ErrUnexpectedEOF)
		}
	}
	return buffer[:filled], nil
}

// next returns the next part, which the caller must recycle, or nil after the last.
func (in *input) next() ([]byte, error) {
	if len(in.ahead) == 0 {
		return in.readPart()
	}
	part := in.ahead[0]
	in.ahead = slices.Delete(in.ahead, 0, 1)
	return part, nil
}

func (in *input) readPart() ([]byte, error) {
	if in.ended {
		return nil, nil
	}
	buffer := buffers.Get().(*[partBytes]byte)
	part, err := in.fill(buffer[:])
	if len(part) == 0 {
		buffers.Put(buffer)
		return nil, err
	}
	return part, nil
}

// readAhead reads until the input ends, or is known to exceed one value.
func (in *input) readAhead() error {
	for !in.ended && max(in.read, in.size) <= placement.MaxValueBytes {
		part, err := in.readPart()
		if part == nil {
			return err
		}
		in.ahead = append(in.ahead, part)
	}
	return nil
}

// value returns the whole input if it fits in one update. The bytes are good until close.
func (in *input) value() (value []byte, fits bool, err error) {
	suitsBuffer := in.size > partBytes/4 && in.size <= partBytes
	if in.size != UnknownSize && in.size <= placement.MaxValueBytes && !suitsBuffer {
		value, err = in.fill(make([]byte, in.size+1)) // with room to find the end
		return value, err == nil, err
	}
	if err := in.readAhead(); err != nil || in.most() > placement.MaxValueBytes {
		return nil, false, err
	}
	if len(in.ahead) == 1 {
		return in.ahead[0], true, nil
	}
	return slices.Concat(in.ahead...), true, nil
}

func (in *input) close() {
	for _, part := range in.ahead {
		recycle(part)
	}
	in.ahead = nil
}
