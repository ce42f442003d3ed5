package codec

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"
)

// Checksum ties some fields to the name under which they are stored.
func Checksum(name, fields []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(xxhash.Sum64(name))
	_, _ = d.Write(fields) // never fails
	return d.Sum64()
}

// Open returns the fields that follow a checksum.
func Open(name, sealed []byte) (Reader, error) {
	if len(sealed) < 8 || binary.LittleEndian.Uint64(sealed) != Checksum(name, sealed[8:]) {
		return Reader{}, ErrChecksum
	}
	return Reader{Rest: sealed[8:]}, nil
}

// sealFile stores the fields twice, since one bad bit in these files would cost the whole folder.
func sealFile(name string, fields []byte) []byte {
	b := append(appendWord(make([]byte, 0, 2*(8+len(fields))), Checksum([]byte(name), fields)), fields...)
	return append(b, b...)
}

// OpenFile returns the fields of a file that holds them twice.
func OpenFile(name string, content []byte) (Reader, error) {
	half := len(content) / 2
	if r, err := Open([]byte(name), content[:half]); err == nil {
		return r, nil
	}
	return Open([]byte(name), content[half:])
}

// Identity is the content of the identity file.
type Identity struct {
	Token   uint64
	Salt    uint64 // marks the frames, and keys the index's hash
	Cluster string
}

// EncodeIdentity returns the content of the identity file.
func EncodeIdentity(id Identity) []byte {
	return sealFile("identity", appendBytes(appendWord(appendWord(nil, id.Token), id.Salt), id.Cluster))
}

// DecodeIdentity undoes EncodeIdentity.
func DecodeIdentity(content []byte) (Identity, error) {
	r, err := OpenFile("identity", content)
	if err != nil {
		return Identity{}, err
	}
	id := Identity{Token: r.Word(), Salt: r.Word(), Cluster: r.Text()}
	return id, r.End()
}
