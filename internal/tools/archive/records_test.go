package archive

import (
	"testing"

	"github.com/catenastore/catena/client"
)

func TestAnArchiveTakesObjectsUpToTheLimit(t *testing.T) {
	for size, valid := range map[int64]bool{client.MaxUploadBytes: true, client.MaxUploadBytes + 1: false} {
		payload, err := encodeObject(client.Info{ID: "film", Size: size})
		must(t, err)
		if info, err := decodeObject(payload); (err == nil) != valid || valid && info.Size != size {
			t.Errorf("%d bytes: got %+v, %v", size, info, err)
		}
	}
}
