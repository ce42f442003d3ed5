package serve

import (
	"bytes"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/catenastore/catena/api"
)

func TestABatchPastItsLimitsIsRefused(t *testing.T) {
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

func TestABatchThatIsUsedAgainKeepsNothingOfTheLast(t *testing.T) {
	text := rapid.SliceOfN(rapid.Byte(), 0, 3)
	requests := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) *api.Request {
		r := &api.Request{Id: text.Draw(t, "id"), Value: text.Draw(t, "value"), Version: rapid.Uint64Max(1).Draw(t, "version")}
		if rapid.Bool().Draw(t, "extras") {
			r.Parts = &api.Parts{Index: rapid.Uint32Max(1).Draw(t, "part")}
			r.ProtoReflect().SetUnknown([]byte{0xf8, 0x7f, 1})
		}
		return r
	}), 0, 5)
	rapid.Check(t, func(t *rapid.T) {
		var got api.RequestBatch
		for range 4 {
			want := &api.RequestBatch{Requests: requests.Draw(t, "requests"), Client: text.Draw(t, "client"), Cluster: rapid.StringN(0, 1, -1).Draw(t, "cluster")}
			encoded, err := want.MarshalVT()
			if err == nil {
				err = decodeBatch(encoded, &got)
			}
			if err != nil || !proto.Equal(&got, want) {
				t.Fatalf("got %v, %v, want %v", &got, err, want)
			}
		}
	})
}
