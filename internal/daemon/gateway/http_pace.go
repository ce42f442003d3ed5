package gateway

import (
	"cmp"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// strideBytes must pass in each Config.Stall. So a transfer may last as long as
// it makes progress, but a byte now and then does not keep its memory.
const strideBytes = 32 << 10

func (x *exchange) renewWrite() {
	_ = http.NewResponseController(x.w).SetWriteDeadline(time.Now().Add(x.config.Stall)) // if the connection is gone, the write says so
}

// writeHeader starts the caller's time afresh, since the wait so far was ours.
func (x *exchange) writeHeader(status int) {
	if x.r.ContentLength != 0 && !x.drained {
		x.w.Header().Set("Connection", "close") // or net/http would wait for the body before it replies
	}
	x.renewWrite()
	x.w.WriteHeader(status)
}

// Write sends part of the reply's body.
func (x *exchange) Write(p []byte) (int, error) {
	x.renewWrite()
	if len(p) > strideBytes {
		c := x.connection()
		c.pace.Store(&pace{stall: x.config.Stall})
		defer x.renewWrite() // for what net/http has kept back
		defer c.pace.Store(nil)
	}
	return x.w.Write(p)
}

// pace times the strides of a long write, and yet gives the kernel all of its bytes in one call.
// It works beneath net/http and TLS, because neither can go on after a write has timed out.
type pace struct {
	stall    time.Duration
	due      int       // bytes left of this stride
	deadline time.Time // for them
}

// looksPerStall is how often a write that is held up looks at its progress. A stall is noticed up to one look late.
const looksPerStall = 16

func (p *pace) write(conn net.Conn, data []byte) (written int, _ error) {
	for {
		now := time.Now()
		if p.due <= 0 {
			p.due, p.deadline = strideBytes, now.Add(p.stall)
		}
		if !now.Before(p.deadline) {
			return written, os.ErrDeadlineExceeded
		}
		_ = conn.SetWriteDeadline(now.Add(min(p.stall/looksPerStall, p.deadline.Sub(now)))) // if the connection is gone, the write says so
		n, err := conn.Write(data[written:])
		if written, p.due = written+n, p.due-n; !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
	}
}

// body reads a request's body. Only the time spent waiting for the caller counts against it.
type body struct {
	x        *exchange
	due      int           // bytes left of this stride
	timeLeft time.Duration // time left for them
}

// end is what a read returns after the last byte, when the trailers have come.
func (b *body) end() error { return cmp.Or(checkTrailers(b.x.r.Trailer), io.EOF) }

func (b *body) Read(p []byte) (int, error) {
	if b.x.drained || b.x.r.ContentLength == 0 {
		return 0, b.end()
	}
	if b.due <= 0 {
		b.due, b.timeLeft = strideBytes, b.x.config.Stall
		b.x.renewWrite() // for a 100 Continue
	}
	began := time.Now()
	control := http.NewResponseController(b.x.w)
	_ = control.SetReadDeadline(began.Add(b.timeLeft)) // if the connection is gone, the read says so
	if b.x.r.ContentLength < 0 {
		p = p[:min(len(p), b.due)] // a read of chunks waits until p is full, where any other returns what has come
	}
	n, err := b.x.r.Body.Read(p)
	b.due, b.timeLeft = b.due-n, b.timeLeft-time.Since(began)
	switch {
	case err == nil:
		return n, nil
	case err == io.EOF:
		b.x.drained = true
		_ = control.SetReadDeadline(time.Time{}) // its passing would cancel the request
		return n, b.end()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return n, failf(tooSlow, "the body brought less than %d bytes in %v, so nothing was stored", strideBytes, b.x.config.Stall)
	}
	return n, failf(invalid, "the body was cut short (%v), so nothing was stored", err)
}
