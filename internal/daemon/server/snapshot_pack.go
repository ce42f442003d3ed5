package server

import (
	"bytes"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume"
)

const (
	snapshotPieceBytes = 1 << 20
	snapshotReplyBytes = 256 << 10 // a reply goes once it holds this much
)

// packer turns a snapshot into replies.
type packer struct {
	snapshot *volume.Snapshot
	send     func(*api.SnapshotReply) error

	pieces []*api.SnapshotPiece
	bytes  int
}

func (p *packer) run() error {
	if err := p.snapshot.Each(p.object); err != nil {
		return err
	}
	return p.send(&api.SnapshotReply{Pieces: p.pieces, Version: uint64(p.snapshot.Committed)})
}

func (p *packer) object(o chain.Object) error {
	traits := o.Traits.Get()
	header := &api.Header{Id: []byte(o.ID), Version: uint64(o.Version), ModifiedUnixNanos: o.Modified}
	header.Size, header.Checksum, header.TtlNanos = describe(&o.Header, p.snapshot.Clock)
	p.bytes += smallReplyBytes + len(o.ID) + len(traits.Attributes)
	if err := p.add(&api.SnapshotObject{Header: header, Attributes: toAttributes(traits.Attributes)}, o.Value); err != nil {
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
