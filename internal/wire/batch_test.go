package wire

import (
	"bytes"
	"testing"

	"google.golang.org/grpc/mem"

	"github.com/catenastore/catena/api"
)

func TestABatchPastItsLimitsIsNotDecoded(t *testing.T) {
	empty := []byte{0x0a, 0}
	huge, err := (&api.RequestBatch{Client: make([]byte, maxBatchBytes)}).MarshalVT()
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		encoded  []byte
		requests int
	}{
		{bytes.Repeat(empty, maxBatchRequests), maxBatchRequests},
		{bytes.Repeat(empty, maxBatchRequests+1), 0},
		{huge, 0},
		{empty[:1], 0},
	} {
		var batch api.RequestBatch
		err := codec{}.Unmarshal(mem.BufferSlice{mem.SliceBuffer(c.encoded)}, &batch)
		if len(batch.Requests) != c.requests || (err == nil) != (c.requests > 0) {
			t.Errorf("%d bytes gave %d requests and %v", len(c.encoded), len(batch.Requests), err)
		}
	}
}
