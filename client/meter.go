package client

import (
	"errors"
	"fmt"
	"io"
)

// meter holds a reader to its size. All its errors but io.EOF are a *sourceError,
// so that a source which was cut short cannot pass for one that has ended.
type meter struct {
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

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.source.Read(p)
	switch m.read += int64(n); {
	case err != nil && err != io.EOF:
		return 0, &sourceError{err}
	case m.read > MaxObjectBytes:
		return 0, &sourceError{fmt.Errorf("%w: the limit is %d bytes (5 GiB)", ErrTooLarge, int64(MaxObjectBytes))}
	case m.sized && m.read > m.size:
		return 0, &sourceError{fmt.Errorf("the input is longer than the %d bytes expected", m.size)}
	case m.sized && m.read < m.size && err != nil:
		return 0, &sourceError{fmt.Errorf("the input ended after %d of %d bytes: %w", m.read, m.size, io.ErrUnexpectedEOF)}
	}
	return n, err
}
