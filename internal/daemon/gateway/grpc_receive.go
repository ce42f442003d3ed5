package gateway

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/catenastore/catena/client"
)

const (
	maxRequestBytes  = client.MaxValueBytes + 64<<10
	maxRequestFields = 256      // a field of a few bytes can decode into a hundred
	callBytes        = 16 << 10 // a call's stream and stacks
)

// messageReader is how gRPC's own stream gives up a message's length before its bytes.
// The documented interface reads all of a message first, up to the 64 MiB that
// servers may send each other. Every test of the service fails if this one changes.
type messageReader interface {
	ReadMessageHeader(header []byte) error
	Read(n int) (mem.BufferSlice, error)
}

// receive reads a call's request, if there is memory for it. It cannot wait for
// some: gRPC buffers whatever arrives for a call until the call has ended.
func (g *Gateway) receive(ctx context.Context, c *call, request proto.Message) (err error) {
	stream, ok := grpc.ServerTransportStreamFromContext(ctx).(messageReader)
	if !ok {
		return errors.New("this build's gRPC does not give the length of a request")
	}
	forCall, err := newCharge(g.memory.of(c.who).calls, c.who, callBytes)
	if err != nil {
		return err
	}
	c.request = append(c.request, forCall)

	type result struct {
		held charge
		err  error
	}
	who := c.who
	received, abandoned := make(chan result), make(chan struct{})
	go func() { // only the end of the call interrupts a read
		held, err := g.readRequest(stream, who, request)
		select {
		case received <- result{held, err}:
		case <-abandoned:
			held.release()
		}
	}()
	select {
	case r := <-received:
		c.request = append(c.request, r.held)
		return r.err
	case <-time.After(g.config.Stall):
		close(abandoned)
		return failf(tooSlow, "the request did not arrive within %v", g.config.Stall)
	}
}

// readRequest returns something to release even if it fails.
func (g *Gateway) readRequest(stream messageReader, who requester, request proto.Message) (held charge, err error) {
	var header [5]byte // whether it is compressed, and its length
	if err := stream.ReadMessageHeader(header[:]); err != nil {
		return noCharge, failf(invalid, "no request arrived: %v", err)
	}
	size := int64(binary.BigEndian.Uint32(header[1:]))
	budget := g.memory.of(who).calls
	switch {
	case header[0] != 0:
		return noCharge, failf(badEncoding, "the request is compressed: turn compression off")
	case size > maxRequestBytes:
		return noCharge, failf(tooLarge, "the request has %d bytes, and a value may have %d: store larger objects over HTTP", size, client.MaxValueBytes)
	case size > smallBytes+callBytes:
		budget = g.memory.of(who).large
	}
	if held, err = newCharge(budget, who, 3*size); err != nil { // as frames, in one piece, and decoded
		return noCharge, err
	}
	frames, err := stream.Read(int(size))
	if err != nil {
		return held, failf(invalid, "the request was cut short: %v", err)
	}
	encoded := frames.Materialize()
	frames.Free()
	if err := stream.ReadMessageHeader(header[:]); !errors.Is(err, io.EOF) {
		return held, failf(invalid, "a call must end after one request")
	}
	return held, decodeRequest(encoded, request)
}

func decodeRequest(encoded []byte, request proto.Message) error {
	for rest, fields := encoded, 0; len(rest) > 0; fields++ {
		_, _, length := protowire.ConsumeField(rest)
		if length < 0 {
			break // Unmarshal says what is wrong
		} else if fields == maxRequestFields {
			return failf(invalid, "the request has more than %d fields and metadata pairs", maxRequestFields)
		}
		rest = rest[length:]
	}
	if err := proto.Unmarshal(encoded, request); err != nil {
		return failf(invalid, "the request is malformed: %v", err)
	}
	return refuseUnknown(request.ProtoReflect())
}

// refuseUnknown looks into the messages within a request too.
func refuseUnknown(message protoreflect.Message) (err error) {
	if unknown := message.GetUnknown(); len(unknown) > 0 {
		field, _, _ := protowire.ConsumeTag(unknown)
		return failf(invalid, "this server does not know field %d of %s: leave it out, or upgrade the server", field, message.Descriptor().Name())
	}
	message.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if field.Message() != nil && field.Cardinality() != protoreflect.Repeated { // no request has a list or a map of messages
			err = refuseUnknown(value.Message())
		}
		return err == nil
	})
	return err
}

// checkMetadata refuses a condition or an option that is sent as HTTP would send it.
func checkMetadata(ctx context.Context, request proto.Message) error {
	update, isUpdate := request.(interface{ GetRequestId() string })
	pairs, _ := metadata.FromIncomingContext(ctx)
	for key := range pairs {
		name := http.CanonicalHeaderKey(key)
		if isOurs(name) || strings.HasPrefix(name, "If-") || name == keyHeader && isUpdate && update.GetRequestId() == "" {
			return failf(invalid, "a call takes no metadata %.80s: use the request's own fields, such as if_version and request_id", key)
		}
	}
	return nil
}
