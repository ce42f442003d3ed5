package segment

import (
	"bytes"
	"encoding/binary"
	"iter"

	"github.com/cespare/xxhash/v2"
)

// HeaderBytes come before each payload: the salt, the frame's number, the
// payload's length and checksum, and the header's own checksum.
const HeaderBytes = 40

// Frame has a valid header.
type Frame struct {
	Number  uint64
	Offset  int    // of the payload in its file
	Payload []byte // nil if it is unwritten, torn or damaged
}

func header(salt, number uint64, payload [][]byte) []byte {
	var sum xxhash.Digest
	sum.Reset()
	length := 0
	for _, piece := range payload {
		_, _ = sum.Write(piece) // never fails
		length += len(piece)
	}
	b := make([]byte, 0, HeaderBytes)
	for _, word := range [...]uint64{salt, number, uint64(length), sum.Sum64()} {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return binary.LittleEndian.AppendUint64(b, xxhash.Sum64(b))
}

// Frames finds every valid header in a file. The salt is random and never
// leaves the folder, so no value that a user stores can pass for a frame.
func Frames(content []byte, salt uint64) iter.Seq[Frame] {
	marker := binary.LittleEndian.AppendUint64(nil, salt)
	return func(yield func(Frame) bool) {
		for rest := content; ; {
			at := bytes.Index(rest, marker)
			if at < 0 || len(rest)-at < HeaderBytes {
				return
			}
			header := rest[at : at+HeaderBytes]
			word := func(i int) uint64 { return binary.LittleEndian.Uint64(header[8*i:]) }
			if word(4) != xxhash.Sum64(header[:32]) {
				rest = rest[at+1:]
				continue
			}
			rest = rest[at+HeaderBytes:]
			f := Frame{Number: word(1), Offset: len(content) - len(rest)}
			if n := word(2); n > 0 && n <= uint64(len(rest)) && word(3) == xxhash.Sum64(rest[:n]) {
				f.Payload, rest = rest[:n], rest[n:]
			}
			if !yield(f) {
				return
			}
		}
	}
}
