package serve

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/catenastore/catena/api"
)

const (
	maxBatchBytes    = 16 << 20
	maxBatchRequests = 1 << 14

	requestsField = 1

	// An emptied batch keeps the memory of this many requests, and of IDs up to this size.
	keptRequests, keptIDBytes = 256, 256
)

// EmptyBatch lets go of what a batch refers to, and keeps its requests for the next that is decoded into it.
func EmptyBatch(batch *api.RequestBatch) {
	requests := batch.Requests
	if cap(requests) > keptRequests {
		requests = nil
	}
	for _, r := range requests {
		id := r.Id[:0]
		if *r = (api.Request{}); cap(id) <= keptIDBytes {
			r.Id = id
		}
	}
	*batch = api.RequestBatch{Requests: requests[:0]}
}

// decodeBatch is UnmarshalVT with limits, and it uses the batch's requests again: new ones
// would be most of the garbage that a get makes. If it fails, the batch is left empty.
func decodeBatch(encoded []byte, batch *api.RequestBatch) error {
	EmptyBatch(batch)
	if len(encoded) > maxBatchBytes {
		return fmt.Errorf("a batch may be %d bytes, not %d", maxBatchBytes, len(encoded))
	}
	for len(encoded) > 0 {
		length, err := decodeField(encoded, batch)
		if err != nil {
			EmptyBatch(batch)
			return err
		}
		encoded = encoded[length:]
	}
	return nil
}

// decodeField adds the first field of encoded to the batch, and returns that field's length.
func decodeField(encoded []byte, batch *api.RequestBatch) (length int, err error) {
	field, kind, length := protowire.ConsumeField(encoded)
	switch {
	case length < 0:
		return 0, protowire.ParseError(length)
	case field != requestsField || kind != protowire.BytesType:
		return length, batch.UnmarshalVT(encoded[:length])
	case len(batch.Requests) == maxBatchRequests: // an empty request is two bytes on the wire, and a hundred times that in memory
		return 0, fmt.Errorf("a batch may hold at most %d requests", maxBatchRequests)
	}
	_, _, tagLength := protowire.ConsumeTag(encoded)
	request, _ := protowire.ConsumeBytes(encoded[tagLength:])
	return length, addRequest(batch).UnmarshalVT(request)
}

func addRequest(batch *api.RequestBatch) *api.Request {
	count := len(batch.Requests)
	if batch.Requests = slices.Grow(batch.Requests, 1)[:count+1]; batch.Requests[count] == nil {
		batch.Requests[count] = new(api.Request)
	}
	return batch.Requests[count]
}
