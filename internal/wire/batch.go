package wire

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
)

const (
	maxBatchBytes    = 16 << 20
	maxBatchRequests = 1 << 14
)

// checkBatch applies the limits on a batch of requests before it is decoded:
// an empty request is two bytes on the wire, and a hundred times that in memory.
func checkBatch(encoded []byte) error {
	const requestsField = 1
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
