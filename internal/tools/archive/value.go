package archive

import (
	"context"
	"errors"
	"io"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/client"
)

var errWrongValue = errors.New("a value in the archive fails its checksum")

// value reads an object's frames. It gives io.EOF only after the right bytes.
type value struct {
	ctx    context.Context
	frames *frameReader
	info   client.Info
	data   []byte
	left   int64 // beyond data
	sum    xxhash.Digest
	err    error
}

func (v *value) Read(p []byte) (int, error) {
	if len(v.data) == 0 && v.err == nil {
		v.err = v.advance()
	}
	if v.err != nil {
		return 0, v.err
	}
	n := copy(p, v.data)
	v.data = v.data[n:]
	return n, nil
}

func (v *value) advance() error {
	if v.left == 0 {
		if v.sum.Sum64() != v.info.Checksum {
			return errWrongValue
		}
		return io.EOF
	}
	k, payload, err := v.frames.read()
	switch {
	case err != nil:
		return err
	case k == kindRestart:
		return errRestarted
	case k != kindData || len(payload) == 0 || int64(len(payload)) > v.left:
		return v.frames.damaged("object %.80q does not have its %d bytes", v.info.ID, v.info.Size)
	}
	_, _ = v.sum.Write(payload) // never fails
	v.data, v.left = payload, v.left-int64(len(payload))
	return v.ctx.Err()
}
