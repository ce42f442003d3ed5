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

// checkBatch applies the limits on a batch of requests before it is decoded:
// an empty request is two bytes on the wire, and a hundred times that in memory.
func checkBatch(encoded []byte) error {
	if len(encoded) > maxBatchBytes {
		return fmt.Errorf("a batch may be %d bytes, not %d", maxBatchBytes, len(encoded))
	}
	for requests := 0; len(encoded) > 0; {
		field, _, length := protowire.ConsumeField(encoded)
		if length < 0 {
			return protowire.ParseError(length)
		}
		if field == requestsField {
			requests++
		}
		if encoded = encoded[length:]; requests > maxBatchRequests {
			return fmt.Errorf("a batch may hold at most %d requests", maxBatchRequests)
		}
	}
	return nil
}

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

// decodeBatch is UnmarshalVT, but it uses the batch's requests again. New ones would be most of the garbage that a get makes.
func decodeBatch(encoded []byte, batch *api.RequestBatch) error {
	EmptyBatch(batch)
	err := checkBatch(encoded)
	for err == nil && len(encoded) > 0 {
		field, kind, length := protowire.ConsumeField(encoded)
		if field == requestsField && kind == protowire.BytesType {
			_, _, tagLength := protowire.ConsumeTag(encoded)
			request, _ := protowire.ConsumeBytes(encoded[tagLength:])
			err = addRequest(batch).UnmarshalVT(request)
		} else {
			err = batch.UnmarshalVT(encoded[:length])
		}
		encoded = encoded[length:]
	}
	return err
}

func addRequest(batch *api.RequestBatch) *api.Request {
	count := len(batch.Requests)
	if batch.Requests = slices.Grow(batch.Requests, 1)[:count+1]; batch.Requests[count] == nil {
		batch.Requests[count] = new(api.Request)
	}
	return batch.Requests[count]
}
