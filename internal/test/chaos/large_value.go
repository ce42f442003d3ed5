package chaos

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/catenastore/catena/client"
)

// A large value is a short label, which stands for it in the history, and padding that follows from the label.
const paddingBytes = client.MaxValueBytes

func padding(label string) io.Reader {
	return io.LimitReader(rand.NewChaCha8(sha256.Sum256([]byte(label))), paddingBytes)
}

func largeValue(label string) io.Reader {
	return io.MultiReader(strings.NewReader(label), padding(label))
}

func modelSize(size int64) int {
	if size > paddingBytes {
		size -= paddingBytes
	}
	return int(size)
}

// readLabel reads a value of any size, and returns what stands for it.
func readLabel(r io.Reader, size int64) (string, error) {
	label := make([]byte, modelSize(size))
	if _, err := io.ReadFull(r, label); err != nil || size <= paddingBytes {
		return string(label), err
	}
	const step = paddingBytes / 128
	expected, got, want := padding(string(label)), make([]byte, step), make([]byte, step)
	for at := 0; at < paddingBytes; at += step {
		if _, err := io.ReadFull(r, got); err != nil {
			return "", err
		}
		if _, err := io.ReadFull(expected, want); err != nil || !bytes.Equal(got, want) {
			return "", fmt.Errorf("the large value %.40q has bytes that nobody wrote, after offset %d", label, at)
		}
	}
	return string(label), nil
}

// rangeReader is the part of a [client.Reader] that reads ranges.
type rangeReader interface {
	io.ReaderAt
	WriteRange(w io.Writer, offset, length int64) (int64, error)
}

// readRanges is readLabel for a large value, of whose padding it reads only two ranges.
func readRanges(r rangeReader, size int64, random *rand.Rand) (string, error) {
	label := make([]byte, modelSize(size))
	if _, err := r.ReadAt(label, 0); err != nil {
		return "", err
	}
	whole := largeBytes(string(label))
	for _, longest := range []int64{100, 3 << 20} { // within a part, and across several
		offset, length := random.Int64N(size), 1+random.Int64N(longest)
		var got bytes.Buffer
		if _, err := r.WriteRange(&got, offset, length); err != nil {
			return "", err
		}
		if !bytes.Equal(got.Bytes(), whole[offset:min(offset+length, size)]) {
			return "", fmt.Errorf("the large value %.40q has bytes that nobody wrote, among the %d at offset %d", label, length, offset)
		}
	}
	return string(label), nil
}

func largeBytes(label string) []byte {
	value := make([]byte, len(label)+paddingBytes)
	_, _ = io.ReadFull(largeValue(label), value) // it cannot fail
	return value
}
