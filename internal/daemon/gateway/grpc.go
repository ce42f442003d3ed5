package gateway

import (
	"context"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
)

// stockValueBytes leaves room for the rest of a reply within a stock client's limit of 4 MiB.
const stockValueBytes = 4<<20 - 64<<10

// objects is the Objects service. Its methods run inside [Gateway.admit], which makes statuses of their errors.
type objects struct {
	api.UnimplementedObjectsServer
	*Gateway
}

func toObjectInfo(info client.Info) *api.ObjectInfo {
	message := &api.ObjectInfo{
		Id: []byte(info.ID), Version: uint64(info.Version), Size: uint64(info.Size), Checksum: info.Checksum,
		Modified: timestamppb.New(info.Modified), ContentType: info.ContentType, Metadata: info.Metadata,
	}
	if info.TTL > 0 {
		message.Ttl = durationpb.New(info.TTL)
	}
	return message
}

func (o objects) Get(ctx context.Context, r *api.GetObjectRequest) (*api.GetObjectReply, error) {
	kept := int64(stockValueBytes)
	if r.Length != nil {
		kept = int64(*r.Length)
	}
	reader, release, err := o.fetch(ctx, callOf(ctx).who, string(r.Id), kept, func(info client.Info) error {
		_, err := replyLength(r, info)
		return err
	})
	if err != nil {
		return nil, err
	}
	callOf(ctx).forReply = release
	defer reader.Close() //nolint:errcheck // it cannot fail

	length, err := replyLength(r, reader.Info())
	if err != nil {
		return nil, err
	}
	value := make([]byte, length)
	if _, err := reader.ReadAt(value, int64(r.Offset)); err != nil {
		return nil, err
	}
	return &api.GetObjectReply{Info: toObjectInfo(reader.Info()), Value: value}, nil
}

// replyLength returns how many bytes r gets of this version.
func replyLength(r *api.GetObjectRequest, info client.Info) (uint64, error) {
	size := uint64(info.Size)
	switch {
	case r.GetLength() > client.MaxValueBytes:
		return 0, failf(invalid, "length may be %d, not %d", client.MaxValueBytes, *r.Length)
	case r.IfVersion != nil && *r.IfVersion != uint64(info.Version):
		return 0, unmet(info)
	case r.Offset > size:
		return 0, failf(badRange, "offset %d is past the object's %d bytes", r.Offset, size)
	case r.Length != nil:
		return min(*r.Length, size-r.Offset), nil
	case size-r.Offset > stockValueBytes:
		return 0, failf(tooLarge, "the object has %d bytes: read it with offset, a length of up to %d and if_version %d", size, stockValueBytes, info.Version)
	}
	return size - r.Offset, nil
}

func (o objects) Stat(ctx context.Context, r *api.StatObjectRequest) (*api.StatObjectReply, error) {
	info, err := o.store.Stat(ctx, string(r.Id))
	if err != nil {
		return nil, err
	}
	return &api.StatObjectReply{Info: toObjectInfo(info)}, nil
}

func (o objects) List(ctx context.Context, r *api.ListObjectsRequest) (*api.ListObjectsReply, error) {
	p, err := o.list(ctx, callOf(ctx).who, string(r.Prefix), string(r.After), string(r.Delimiter), int(min(r.Limit, maxPageObjects)))
	if err != nil {
		return nil, err
	}
	callOf(ctx).forReply = p.release
	reply := &api.ListObjectsReply{Next: []byte(p.next)}
	for _, info := range p.entries {
		if info.IsPrefix {
			reply.Prefixes = append(reply.Prefixes, []byte(info.ID))
		} else {
			reply.Objects = append(reply.Objects, toObjectInfo(info))
		}
	}
	return reply, nil
}

func commonOptions(ifVersion *uint64, requestID string) []client.UpdateOption {
	options := []client.UpdateOption{client.WithRequestID(requestID)}
	if ifVersion != nil {
		options = append(options, client.IfVersion(client.Version(*ifVersion)))
	}
	return options
}

func (o objects) Put(ctx context.Context, r *api.PutObjectRequest) (*api.PutObjectReply, error) {
	if r.Ttl != nil && !r.Ttl.IsValid() {
		return nil, failf(invalid, "ttl is not a valid duration")
	}
	options := append(commonOptions(r.IfVersion, r.RequestId),
		client.WithTTL(r.Ttl.AsDuration()), client.WithContentType(r.ContentType), client.WithMetadata(r.Metadata))
	version, err := o.store.Put(ctx, string(r.Id), r.Value, options...)
	return &api.PutObjectReply{Version: uint64(version)}, err
}

func (o objects) Delete(ctx context.Context, r *api.DeleteObjectRequest) (*api.DeleteObjectReply, error) {
	return &api.DeleteObjectReply{}, o.store.Delete(ctx, string(r.Id), commonOptions(r.IfVersion, r.RequestId)...)
}

func (o objects) Append(ctx context.Context, r *api.AppendObjectRequest) (*api.AppendObjectReply, error) {
	version, err := o.store.Append(ctx, string(r.Id), r.Value, commonOptions(r.IfVersion, r.RequestId)...)
	return &api.AppendObjectReply{Version: uint64(version)}, err
}

func (o objects) Increment(ctx context.Context, r *api.IncrementObjectRequest) (*api.IncrementObjectReply, error) {
	delta := int64(1)
	if r.Delta != nil {
		delta = *r.Delta
	}
	sum, err := o.store.Increment(ctx, string(r.Id), delta, commonOptions(r.IfVersion, r.RequestId)...)
	return &api.IncrementObjectReply{Value: sum}, err
}
