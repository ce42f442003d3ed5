package wal

import (
	"bytes"
	"encoding/binary"
	"iter"

	"github.com/cespare/xxhash/v2"
)

// A header is five words: salt, number, length, the payload's checksum and its own.
const headerBytes = 40

// frame is an entry whose header is valid.
type frame struct {
	number  uint64
	payload []byte // nil if it is unwritten, torn or damaged
}

func appendHeader(b []byte, salt, number uint64, payload []byte) []byte {
	start := len(b)
	b = binary.LittleEndian.AppendUint64(b, salt)
	b = binary.LittleEndian.AppendUint64(b, number)
	b = binary.LittleEndian.AppendUint64(b, uint64(len(payload)))
	b = binary.LittleEndian.AppendUint64(b, xxhash.Sum64(payload))
	return binary.LittleEndian.AppendUint64(b, xxhash.Sum64(b[start:]))
}

// frames finds every valid header in a segment. The salt is random and never
// leaves the folder, so no value that a user stores can pass for a frame.
func frames(segment []byte, salt uint64) iter.Seq[frame] {
	marker := binary.LittleEndian.AppendUint64(nil, salt)
	return func(yield func(frame) bool) {
		for rest := segment; ; {
			at := bytes.Index(rest, marker)
			if at < 0 || len(rest)-at < headerBytes {
				return
			}
			header := rest[at : at+headerBytes]
			word := func(i int) uint64 { return binary.LittleEndian.Uint64(header[8*i:]) }
			if word(4) != xxhash.Sum64(header[:32]) {
				rest = rest[at+1:]
				continue
			}
			rest = rest[at+headerBytes:]
			f := frame{number: word(1)}
			if n := word(2); n > 0 && n <= uint64(len(rest)) && word(3) == xxhash.Sum64(rest[:n]) {
				f.payload, rest = rest[:n], rest[n:]
			}
			if !yield(f) {
				return
			}
		}
	}
}
