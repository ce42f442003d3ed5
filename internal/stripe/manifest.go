package stripe

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/catenastore/catena/placement"
)

// Piece is one stripe of an object.
type Piece struct {
	Number    uint32
	PartBytes int // of each part but the last
	Upload    uint64
	Size      int64
	Checksum  uint64
}

// Valid reports whether a stripe can have these sizes.
func (p Piece) Valid() bool {
	return p.PartBytes > 0 && p.PartBytes <= placement.MaxValueBytes && p.Size >= 0 && p.Size <= MaxBytes && p.Parts() <= MaxParts
}

// Parts returns the number of its parts.
func (p Piece) Parts() int64 { return PartCount(p.Size, p.PartBytes) }

// Manifest lists the pieces of an object, by ascending number.
type Manifest []Piece

// pieceBytes is the encoded size of a Piece: its fields in order, big-endian, with 4 bytes for each of the first two.
const pieceBytes = 32

var errManifest = errors.New("the manifest is malformed")

// Size returns the size of the object.
func (m Manifest) Size() (size int64) {
	for _, p := range m {
		size += p.Size
	}
	return size
}

// Encode returns the form in which a manifest is stored and sent.
func (m Manifest) Encode() []byte {
	b, be := make([]byte, 0, pieceBytes*len(m)), binary.BigEndian
	for _, p := range m {
		b = be.AppendUint32(be.AppendUint32(b, p.Number), uint32(p.PartBytes))
		b = be.AppendUint64(be.AppendUint64(be.AppendUint64(b, p.Upload), uint64(p.Size)), p.Checksum)
	}
	return b
}

// DecodeManifest undoes Encode.
func DecodeManifest(encoded []byte) (Manifest, error) {
	if len(encoded)%pieceBytes != 0 || len(encoded) > MaxPieces*pieceBytes {
		return nil, errManifest
	}
	m, be := make(Manifest, 0, len(encoded)/pieceBytes), binary.BigEndian
	for b := range slices.Chunk(encoded, pieceBytes) {
		p := Piece{
			Number: be.Uint32(b), PartBytes: int(be.Uint32(b[4:])),
			Upload: be.Uint64(b[8:]), Size: int64(be.Uint64(b[16:])), Checksum: be.Uint64(b[24:]),
		}
		if !p.Valid() {
			return nil, errManifest
		}
		m = append(m, p)
	}
	return m, nil
}
