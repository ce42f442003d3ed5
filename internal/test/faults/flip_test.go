//go:build faults

package faults

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/catenastore/catena/internal/tools/local"
)

// eachFile calls edit with those of a server's files that match, and what they
// hold. It leaves out the zeros at their ends, where space is only set aside.
func eachFile(t *testing.T, server *local.Process, pattern string, edit func(*os.File, []byte)) {
	t.Helper()
	names, err := filepath.Glob(filepath.Join(server.Dir, pattern))
	must(t, err)
	for _, name := range names {
		file, err := os.OpenFile(name, os.O_RDWR, 0)
		if errors.Is(err, os.ErrNotExist) {
			continue // collected or merged away
		}
		must(t, err)
		held, err := io.ReadAll(file)
		must(t, err)
		edit(file, bytes.TrimRight(held, "\x00"))
		must(t, file.Close())
	}
}

func flip(t *testing.T, file *os.File, held []byte, at int) {
	t.Helper()
	_, err := file.WriteAt([]byte{held[at] ^ 1<<rand.N(8)}, int64(at))
	must(t, err)
}

// flipValue flips a bit in each stored copy of a value.
func flipValue(t *testing.T, server *local.Process, value []byte) {
	t.Helper()
	flips := 0
	eachFile(t, server, segments, func(file *os.File, held []byte) {
		for from := 0; ; flips++ {
			at := bytes.Index(held[from:], value)
			if at < 0 {
				return
			}
			flip(t, file, held, from+at+rand.N(len(value)))
			from += at + len(value)
		}
	})
	if flips == 0 {
		t.Fatalf("%s does not hold the value in %s", server.Name, segments)
	}
}

// flipAllOver flips bits anywhere in each file, and more near its end, where a segment has its footer and a table its index.
func flipAllOver(t *testing.T, server *local.Process, pattern string) {
	t.Helper()
	flips := 0
	eachFile(t, server, pattern, func(file *os.File, held []byte) {
		for i := 0; i < 20 && len(held) > 0; i++ {
			flip(t, file, held, rand.N(len(held)))
			flip(t, file, held, len(held)-1-rand.N(max(1, len(held)/100)))
			flips++
		}
	})
	if flips == 0 {
		t.Fatalf("%s has nothing in %s", server.Name, pattern)
	}
}
