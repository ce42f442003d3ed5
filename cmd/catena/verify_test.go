package main

import (
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/client/admin"
)

func TestBrokenObjectsAreNamedSafely(t *testing.T) {
	found := admin.Verification{
		Volumes:     8,
		Problems:    []admin.Problem{{Volume: 1, Message: "it has broken objects"}},
		Broken:      []admin.BrokenObject{{Text: "film", Cause: "part 3"}, {Bytes: []byte("\x1b[2J\n\xff"), Cause: "part 4"}},
		BrokenCount: 1002,
	}
	const want = `volume 1: it has broken objects
broken object film: part 3
broken object "\x1b[2J\n\xff": part 4
and 1,000 other broken objects;`
	var output strings.Builder
	if err := reportVerification(&output, found, false); err == nil || !strings.HasPrefix(output.String(), want) {
		t.Errorf("got %v after:\n%s", err, &output)
	}
}
