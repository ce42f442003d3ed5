package client

import (
	"errors"
	"fmt"
	"io"
)

// sizedReader fails if its source is longer or shorter than it should be.
// All its errors but io.EOF are a *sourceError, so that a source
// which was cut short cannot pass for one that has ended.
type sizedReader struct {
	source     io.Reader
	read, size int64
	sized      bool
}

type sourceError struct{ error }

func (e *sourceError) Unwrap() error { return e.error }

func fromSource(err error) bool {
	_, ok := errors.AsType[*sourceError](err)
	return ok
}

func (r *sizedReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	switch r.read += int64(n); {
	case err != nil && err != io.EOF:
		return 0, &sourceError{err}
	case r.read > MaxObjectBytes:
		return 0, &sourceError{fmt.Errorf("%w: the limit is %d bytes (5 GiB)", ErrTooLarge, int64(MaxObjectBytes))}
	case r.sized && r.read > r.size:
		return 0, &sourceError{fmt.Errorf("the input is longer than the %d bytes expected", r.size)}
	case r.sized && r.read < r.size && err != nil:
		return 0, &sourceError{fmt.Errorf("the input ended after %d of %d bytes: %w", r.read, r.size, io.ErrUnexpectedEOF)}
	}
	return n, err
}
