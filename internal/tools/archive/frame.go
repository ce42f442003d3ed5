package archive

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
)

const (
	magicPrefix = "catena backup "
	format      = "1"
	magic       = magicPrefix + format + "\n"

	headBytes       = 5 // a kind and a length
	sumBytes        = 8
	maxPayloadBytes = 1 << 20
	bufferBytes     = 64 << 10
)

// kind says what a frame holds. The values are stored.
type kind byte

const (
	kindOrigin  kind = 'B'
	kindObject  kind = 'O'
	kindData    kind = 'D'
	kindRestart kind = 'R'
	kindVolume  kind = 'V'
	kindEnd     kind = 'E'
)

var (
	errTruncated = errors.New("the archive is cut short")
	errDamaged   = errors.New("the archive is damaged")
	errForeign   = errors.New("this is not a Catena backup")
)

var laterMagic = regexp.MustCompile(`^` + magicPrefix + `([1-9][0-9]*)\n`)

// savedAsText matches the magic after a change of line ends, behind a byte-order mark, or in UTF-16.
var savedAsText = regexp.MustCompile(`^(catena backup 1\r|\x{feff}catena|\x00?c\x00a\x00t\x00e\x00n\x00a)`)

// frameWriter ends each frame with a checksum of the whole file so far, so that
// frames cannot be dropped, swapped or taken from another archive.
type frameWriter struct {
	out *bufio.Writer // keeps its first error
	sum *xxhash.Digest
}

func newFrameWriter(out io.Writer) *frameWriter {
	w := &frameWriter{bufio.NewWriterSize(out, bufferBytes), xxhash.New()}
	_ = w.put([]byte(magic)) // it fits in the buffer
	return w
}

func (w *frameWriter) put(b []byte) error {
	_, _ = w.sum.Write(b) // never fails
	_, err := w.out.Write(b)
	return err
}

func (w *frameWriter) write(k kind, payload []byte) error {
	_ = w.put(binary.BigEndian.AppendUint32([]byte{byte(k)}, uint32(len(payload))))
	_ = w.put(payload)
	return w.put(binary.BigEndian.AppendUint64(nil, w.sum.Sum64()))
}

type frameReader struct {
	in      *bufio.Reader
	sum     *xxhash.Digest
	offset  int64
	start   int64 // of the last frame
	payload []byte
}

func newFrameReader(in io.Reader) (*frameReader, error) {
	r := &frameReader{in: bufio.NewReaderSize(in, bufferBytes), sum: xxhash.New()}
	first, err := r.in.Peek(len(magic))
	switch {
	case err != nil && err != io.EOF:
		return nil, err
	case len(first) == 0:
		return nil, fmt.Errorf("%w: it is empty", errTruncated)
	case strings.HasPrefix(magic, string(first)):
		return r, r.fill(make([]byte, len(magic)))
	case savedAsText.Match(bytes.ToValidUTF8(first, nil)):
		return nil, fmt.Errorf("%w: it was saved as text, which changed its bytes; copy it again, as a binary file", errDamaged)
	case bytes.HasPrefix(first, []byte(magicPrefix)):
		return nil, r.otherFormat()
	}
	return nil, fmt.Errorf("%w: it starts with %q; if it is compressed or encrypted, undo that first", errForeign, first)
}

// otherFormat explains a first line that has the magic's words, and not its end.
func (r *frameReader) otherFormat() error {
	start, _ := r.in.Peek(len(magic) + 8) // whatever there is of it will do
	if match := laterMagic.FindSubmatch(start); match != nil {
		return fmt.Errorf("the archive has format %s, and this catena reads format %s: use a newer catena", match[1], format)
	}
	return r.damaged("it starts with %q, not %q", start, magic)
}

func (r *frameReader) fill(b []byte) error {
	n, err := io.ReadFull(r.in, b)
	r.offset += int64(n)
	_, _ = r.sum.Write(b[:n]) // never fails
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		return fmt.Errorf("%w: it stops after %d bytes; use another copy, or make a new backup", errTruncated, r.offset)
	}
	return err
}

// read returns a frame that has passed its checksum. It is valid until the next read.
func (r *frameReader) read() (kind, []byte, error) {
	r.start = r.offset
	var head [headBytes]byte
	if err := r.fill(head[:]); err != nil {
		return 0, nil, err
	}
	length := binary.BigEndian.Uint32(head[1:])
	if length > maxPayloadBytes {
		return 0, nil, r.damaged("a frame claims %d bytes", length)
	}
	r.payload = slices.Grow(r.payload[:0], int(length))[:length]
	if err := r.fill(r.payload); err != nil {
		return 0, nil, err
	}
	want := r.sum.Sum64()
	var sum [sumBytes]byte
	if err := r.fill(sum[:]); err != nil {
		return 0, nil, err
	}
	if binary.BigEndian.Uint64(sum[:]) != want {
		return 0, nil, r.damaged("a frame fails its checksum")
	}
	return kind(head[0]), r.payload, nil
}

func (r *frameReader) expectEnd() error {
	r.start = r.offset
	switch _, err := r.in.Peek(1); err {
	case io.EOF:
		return nil
	case nil:
		return r.damaged("something follows its end")
	default:
		return err
	}
}

func (r *frameReader) damaged(text string, args ...any) error {
	return fmt.Errorf("%w at byte %d: %s; use another copy, or make a new backup", errDamaged, r.start, fmt.Sprintf(text, args...))
}
