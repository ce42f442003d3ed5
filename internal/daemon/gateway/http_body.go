package gateway

import (
	"io"

	"github.com/catenastore/catena/internal/daemon/gateway/digest"
)

// openBody returns the request's body, which ends in io.EOF only if its digests and trailers are in order.
func (x *exchange) openBody() (io.Reader, error) {
	if err := checkTrailers(x.r.Trailer); err != nil {
		return nil, err
	}
	return digest.NewReader(x.r, &body{x: x})
}

// refuseBody fails unless the body is empty, which only reading can show of a chunked one.
func (x *exchange) refuseBody(advice string) error {
	if x.r.ContentLength <= 0 {
		source, err := x.openBody()
		if err != nil {
			return err
		}
		if start, err := readUpTo(source, 1); err != nil || len(start) == 0 {
			return err
		}
	}
	return failf(invalid, "this request takes no body: %s", advice)
}

// readUpTo returns fewer than n bytes only if that is all of the body.
func readUpTo(source io.Reader, n int64) ([]byte, error) {
	buffer := make([]byte, n)
	read, err := io.ReadFull(source, buffer)
	if err == io.EOF || err == io.ErrUnexpectedEOF { // ReadFull's own: a body that is cut short gives another error
		err = nil
	}
	return buffer[:read], err
}
