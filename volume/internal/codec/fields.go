package codec

import (
	"encoding/binary"
	"fmt"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

var (
	errMalformed = fmt.Errorf("malformed record: %w", chain.ErrDamaged)
	errChecksum  = fmt.Errorf("wrong checksum: %w", chain.ErrDamaged)
)

func appendNumber[T ~uint8 | ~uint32 | ~uint64 | ~int | ~int64](b []byte, n T) []byte {
	return binary.AppendUvarint(b, uint64(n))
}

func appendWord(b []byte, w uint64) []byte { return binary.LittleEndian.AppendUint64(b, w) }

func appendBytes[T string | []byte](b []byte, s T) []byte {
	return append(appendNumber(b, len(s)), s...)
}

func appendFlag(b []byte, set bool) []byte {
	if set {
		return append(b, 1)
	}
	return append(b, 0)
}

// reader takes fields off a record. After a bad field it returns zeros.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) fail() { r.rest, r.bad = nil, true }

func (r *reader) number() uint64 {
	n, width := binary.Uvarint(r.rest)
	if width <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[width:]
	return n
}

func (r *reader) upTo(limit int) int {
	n := r.number()
	if n > uint64(limit) {
		r.fail()
		return 0
	}
	return int(n)
}

// count reads the length of a list whose items take a byte or more.
func (r *reader) count() int { return r.upTo(len(r.rest)) }

func (r *reader) small() uint8 { return uint8(r.upTo(255)) }

func (r *reader) flag() bool { return r.upTo(1) == 1 }

func (r *reader) volume() placement.VolumeID {
	return placement.VolumeID(r.upTo(placement.MaxVolumes))
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) word() uint64 {
	if b := r.take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

func (r *reader) text() string { return string(r.take(r.count())) }

func (r *reader) bytes() []byte { return append([]byte(nil), r.take(r.count())...) }

func (r *reader) client() (id chain.ClientID) {
	copy(id[:], r.take(len(id)))
	return id
}

func (r *reader) end() error {
	if r.bad || len(r.rest) > 0 {
		return errMalformed
	}
	return nil
}
