package server

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
)

// untilTaken sends one request as a client that knows no layouts, and again while the server is busy.
func (p *pair) untilTaken(t *testing.T, request *api.Request) *api.Reply {
	t.Helper()
	stream, err := api.NewStoreClient(p.head).Exchange(p.ctx)
	must(t, err)
	defer stream.CloseSend() //nolint:errcheck // it never fails
	for {
		must(t, stream.Send(&api.RequestBatch{Requests: []*api.Request{request}}))
		batch := new(api.ReplyBatch)
		for len(batch.Replies) == 0 {
			batch, err = stream.Recv()
			must(t, err)
		}
		if reply := batch.Replies[0]; reply.Status != api.Status_STATUS_BUSY {
			return reply
		}
	}
}

func TestAClientThatKnowsNoLayoutsReadsEveryKindOfObject(t *testing.T) {
	p := startPair(t)
	value := make([]byte, client.MaxValueBytes+12345)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value) // never fails
	_, err := p.client.Upload(p.ctx, "striped", bytes.NewReader(value))
	must(t, err)
	upload, err := p.client.BeginMultipart(p.ctx, "in pieces")
	must(t, err)
	var pieces []client.Piece
	for i, piece := range [][]byte{value[:100], nil, value[100:]} {
		stored, err := p.client.PutPiece(p.ctx, upload, i+1, bytes.NewReader(piece))
		must(t, err)
		pieces = append(pieces, stored)
	}
	_, err = p.client.CompleteMultipart(p.ctx, upload, pieces)
	must(t, err)

	for _, id := range []string{"striped", "in pieces"} {
		object := p.untilTaken(t, &api.Request{Op: api.Op_OP_GET, Id: []byte(id)})
		if object.Layout != api.Layout_LAYOUT_LOCAL || object.Size != uint64(len(value)) || object.Checksum != xxhash.Sum64(value) {
			t.Fatalf("%s is shown as %v", id, object)
		}
		must(t, p.client.Delete(p.ctx, id)) // its reader may finish
		get := &api.Request{Op: api.Op_OP_GET_PART, Id: []byte(id), Parts: &api.Parts{Upload: object.Upload}}
		for want := range slices.Chunk(value, int(object.PartBytes)) {
			if part := p.untilTaken(t, get); !bytes.Equal(part.Value, want) || part.Checksum != xxhash.Sum64(want) {
				t.Fatalf("part %d of %s has status %v and %d bytes, and is not what was stored", get.Parts.Index, id, part.Status, len(part.Value))
			}
			get.Parts.Index++
		}
		if past := p.untilTaken(t, get); past.Status != api.Status_STATUS_NOT_FOUND {
			t.Errorf("the part after the last of %s has status %v", id, past.Status)
		}
	}
}

func TestACopyOfBytesThatDoNotExistIsRefused(t *testing.T) {
	p := startPair(t)
	_, err := p.client.Put(p.ctx, "x", nil) // by then the cluster has its protocol
	must(t, err)
	for _, tt := range []struct {
		offset uint64
		length uint32
		want   api.Status
	}{
		{0, 10, api.Status_STATUS_NOT_FOUND}, {0, 0, api.Status_STATUS_INVALID}, {1, 10, api.Status_STATUS_INVALID}, {1 << 63, 1, api.Status_STATUS_INVALID},
	} {
		source := &api.CopySource{Id: []byte("x"), Upload: 7, Layout: api.Layout_LAYOUT_STRIPED, PartBytes: 10, Size: 10, Offset: tt.offset, Length: tt.length}
		request := &api.Request{Op: api.Op_OP_PUT_PART, Parts: &api.Parts{Layout: api.Layout_LAYOUT_STRIPED, Upload: 8}, Source: source}
		if got := p.untilTaken(t, request).Status; got != tt.want {
			t.Errorf("%d bytes at %d: status %v, want %v", tt.length, tt.offset, got, tt.want)
		}
	}
}
