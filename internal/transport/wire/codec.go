package wire

import (
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
)

// Codec is protobuf without reflection, for messages that vtprotobuf generated.
// It is not registered, so a program that imports the client keeps its own.
// Unlike gRPC's, it does not check that strings are UTF-8: whoever sets one must.
type Codec struct{}

// generated is a message with vtprotobuf's methods. UnmarshalVT copies what it
// keeps, so its buffer can go back to the pool.
type generated interface {
	Reset()
	SizeVT() int
	MarshalToSizedBufferVT(buffer []byte) (int, error)
	UnmarshalVT(buffer []byte) error
}

var plain = encoding.GetCodecV2(proto.Name)

// Name implements encoding.CodecV2.
func (Codec) Name() string { return proto.Name }

// Marshal implements encoding.CodecV2.
func (Codec) Marshal(v any) (mem.BufferSlice, error) {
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
	buffer := Pool.Get(size)
	if _, err := message.MarshalToSizedBufferVT(*buffer); err != nil {
		Pool.Put(buffer)
		return nil, err
	}
	return mem.BufferSlice{mem.NewBuffer(buffer, Pool)}, nil
}

// Unmarshal implements encoding.CodecV2.
func (Codec) Unmarshal(data mem.BufferSlice, v any) error {
	message, ok := v.(generated)
	if !ok {
		return plain.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(Pool)
	defer buffer.Free()
	// UnmarshalVT merges, but gRPC's callers expect a replacement.
	if reusable, ok := v.(interface{ ResetVT() }); ok {
		reusable.ResetVT()
	} else {
		message.Reset()
	}
	return message.UnmarshalVT(buffer.ReadOnlyData())
}
