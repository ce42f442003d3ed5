package tree

import "io"

// stream counts a copy towards the progress while it lasts, and tells a failure
// of its source from one of its destination.
type stream struct {
	transfer *transfer
	source   io.Reader
	read     int64
	last     error // of the source
}

func (s *stream) Read(p []byte) (n int, err error) {
	n, s.last = s.source.Read(p)
	s.read += int64(n)
	s.transfer.move(int64(n))
	return n, s.last
}

func (s *stream) failure() error {
	if s.last == io.EOF { //nolint:errorlint // only io.EOF itself is a clean end
		return nil
	}
	return s.last
}

func (s *stream) end() { s.transfer.move(-s.read) }
