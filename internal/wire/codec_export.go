package wire

import "google.golang.org/grpc/encoding"

// Codec returns the codec of [Dial] and [NewServer], for a server that builds on it.
func Codec() encoding.CodecV2 { return codec{} }
