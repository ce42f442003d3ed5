package server

import (
	"bytes"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/internal/daemon/server/remote"
	"github.com/catenastore/catena/volume"
)

const (
	snapshotPieceBytes = 1 << 20
	snapshotReplyBytes = 256 << 10 // a reply goes once it holds this much
)

// packer turns a snapshot into replies.
type packer struct {
	snapshot *volume.Snapshot
	reader   *remote.Reader
	send     func(*api.SnapshotReply) error

	pieces []*api.SnapshotPiece
	bytes  int
}

func (p *packer) run(ctx context.Context) error {
	if err := p.snapshot.Each(func(o chain.Object) error { return p.object(ctx, o) }); err != nil {
		return err
	}
	return p.send(&api.SnapshotReply{Pieces: p.pieces, Version: uint64(p.snapshot.Committed)})
}

func (p *packer) object(ctx context.Context, o chain.Object) error {
	traits := o.Traits.Get()
	header := &api.Header{Id: []byte(o.ID), Version: uint64(o.Version), ModifiedUnixNanos: o.Modified}
	header.Size, header.Checksum, header.TtlNanos = describe(&o.Header, p.snapshot.Clock)
	p.bytes += smallReplyBytes + len(o.ID) + len(traits.Attributes)
	object := &api.SnapshotObject{Header: header, Attributes: toAttributes(traits.Attributes)}
	if traits.Parts.Layout != chain.LayoutLocal {
		return p.striped(ctx, object, remote.ObjectOf(o.ID, traits.Parts))
	}
	if err := p.add(object, o.Value); err != nil {
		return err
	}
	for index, left := uint32(0), traits.Parts.Size; left > 0; index++ {
		part, err := p.snapshot.Part(o.Header, index)
		if err == nil {
			err = p.add(nil, part)
		}
		if err != nil {
			return err
		}
		left -= int64(len(part))
	}
	return nil
}

// striped adds an object whose parts are in other volumes. Its header goes first and must have a checksum, so one with none is read twice.
func (p *packer) striped(ctx context.Context, object *api.SnapshotObject, o parts.Object) error {
	source, err := p.reader.Open(ctx, o)
	if err == nil && object.Header.Checksum == 0 {
		object.Header.Checksum, err = remote.Checksum(ctx, source)
	}
	if err != nil {
		return unreadable(o.ID, err)
	}
	if err := p.add(object, nil); err != nil {
		return err
	}
	for data, err := range source.Stream(ctx, 0, source.Size()) {
		if err != nil {
			return unreadable(o.ID, err)
		}
		if err := p.add(nil, data); err != nil {
			return err
		}
	}
	return nil
}

// unreadable does not wrap its cause, which says nothing about this replica.
func unreadable(id string, cause error) error {
	return status.Errorf(codes.Unavailable, "object %.100q: %v; if catena verify names it too, put it again or delete it", id, cause)
}

// add copies data. With no object, it continues the last one.
func (p *packer) add(object *api.SnapshotObject, data []byte) error {
	for ; object != nil || len(data) > 0; object = nil {
		n := min(len(data), snapshotPieceBytes)
		p.pieces = append(p.pieces, &api.SnapshotPiece{Object: object, Data: bytes.Clone(data[:n])})
		data = data[n:]
		if p.bytes += n; p.bytes >= snapshotReplyBytes {
			if err := p.send(&api.SnapshotReply{Pieces: p.pieces}); err != nil {
				return err
			}
			p.pieces, p.bytes = nil, 0
		}
	}
	return nil
}
