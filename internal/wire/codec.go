package wire

import (
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"

	"github.com/catenastore/catena/api"
)

// codec is protobuf without reflection, for messages that vtprotobuf generated.
// It is not registered, so a program that imports the client keeps its own.
// Unlike gRPC's, it does not check that strings are UTF-8: whoever sets one must.
type codec struct{}

// Codec returns the codec of [Dial] and [NewServer], for a server that builds on it.
func Codec() encoding.CodecV2 { return codec{} }

// generated is a message with vtprotobuf's methods. UnmarshalVT copies what it
// keeps, so its buffer can go back to the pool.
type generated interface {
	Reset()
	SizeVT() int
	MarshalToSizedBufferVT(buffer []byte) (int, error)
	UnmarshalVT(buffer []byte) error
}

var (
	plain = encoding.GetCodecV2(proto.Name)
	pool  = newPool()
)

// newPool has a size for every power of two from 2 KiB to 16 MiB. gRPC's own
// has none between 32 KiB and 1 MiB, and would clear 1 MiB for a 33 KiB batch.
func newPool() mem.BufferPool {
	var sizes []int
	for size := 2 << 10; size <= 16<<20; size *= 2 {
		sizes = append(sizes, size)
	}
	return mem.NewTieredBufferPool(sizes...)
}

func (codec) Name() string { return proto.Name }

func (codec) Marshal(v any) (mem.BufferSlice, error) {
	message, ok := v.(generated)
	if !ok {
		return plain.Marshal(v)
	}
	size := message.SizeVT()
	if mem.IsBelowBufferPoolingThreshold(size) {
		buffer := make([]byte, size)
		if _, err := message.MarshalToSizedBufferVT(buffer); err != nil {
			return nil, err
		}
		return mem.BufferSlice{mem.SliceBuffer(buffer)}, nil
	}
	buffer := pool.Get(size)
	if _, err := message.MarshalToSizedBufferVT(*buffer); err != nil {
		pool.Put(buffer)
		return nil, err
	}
	return mem.BufferSlice{mem.NewBuffer(buffer, pool)}, nil
}

func (codec) Unmarshal(data mem.BufferSlice, v any) error {
	message, ok := v.(generated)
	if !ok {
		return plain.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(pool)
	defer buffer.Free()
	if batch, ok := v.(*api.RequestBatch); ok {
		return decodeBatch(buffer.ReadOnlyData(), batch)
	}
	// UnmarshalVT merges, but gRPC's callers expect a replacement.
	if reusable, ok := v.(interface{ ResetVT() }); ok {
		reusable.ResetVT()
	} else {
		message.Reset()
	}
	return message.UnmarshalVT(buffer.ReadOnlyData())
}
