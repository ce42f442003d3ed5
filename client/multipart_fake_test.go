package client

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/placement"
)

var someUpload = Multipart{ID: "id", UploadID: uploadID(7)}

func TestAClusterOfRelease1RefusesMultipartUploads(t *testing.T) {
	c := newCluster(t, 1)
	failures := map[string]error{"abort": c.AbortMultipart(c.Ctx, someUpload), "list": nil}
	_, failures["begin"] = c.BeginMultipart(c.Ctx, "id")
	_, failures["stat"] = c.StatMultipart(c.Ctx, someUpload)
	_, failures["put"] = c.PutPiece(c.Ctx, someUpload, 1, strings.NewReader(""))
	_, failures["pieces"] = c.ListPieces(c.Ctx, someUpload)
	_, failures["complete"] = c.CompleteMultipart(c.Ctx, someUpload, []Piece{{Number: 1}})
	for _, err := range c.ListMultiparts(c.Ctx, "") {
		failures["list"] = err
	}
	for call, err := range failures {
		if !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("%s: got %v", call, err)
		}
	}
}

func TestACopyInAClusterOfRelease1PassesThroughTheClient(t *testing.T) {
	c := newCluster(t, 1)
	const parts = 9
	part := strings.Repeat("x", 1<<20)
	c.Tail.Answer(func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_GET {
			return &api.Reply{Status: api.Status_STATUS_OK, Upload: 7, Size: parts << 20, PartBytes: 1 << 20}
		}
		return dispatchtest.Found(part)
	})
	_, err := c.Copy(c.Ctx, "id", "copy")
	wantError(t, err)
	sent := 0
	for _, r := range c.Head.Requests() {
		if r.Source != nil || r.Parts.GetLayout() != api.Layout_LAYOUT_LOCAL {
			t.Fatalf("release 1 would refuse %v", r.Op)
		}
		if string(r.Value) == part {
			sent++
		}
	}
	if sent != parts {
		t.Errorf("sent %d parts, want %d", sent, parts)
	}
}

func TestTheMostPiecesAreListedAndCompleted(t *testing.T) {
	c := newCluster(t, 1)
	c.Change(func(m *placement.Map) { m.Protocol = placement.StripedProtocol })
	c.Tail.Answer(func(r *api.Request) *api.Reply {
		reply := &api.Reply{Status: api.Status_STATUS_OK}
		for n := binary.BigEndian.Uint32(append(r.After, 0, 0, 0, 0)) + 1; n <= MaxPieces && len(reply.Headers) < int(r.Limit); n++ {
			reply.Headers = append(reply.Headers, &api.Header{Id: binary.BigEndian.AppendUint32(nil, n), Version: uint64(n), Size: MaxUploadBytes / MaxPieces})
			reply.More = n < MaxPieces
		}
		return reply
	})
	pieces, err := c.ListPieces(c.Ctx, someUpload)
	wantError(t, err)
	_, err = c.CompleteMultipart(c.Ctx, someUpload, pieces)
	wantError(t, err)
	if chosen := c.Head.Requests()[0].Value; len(chosen) != 12*MaxPieces || binary.BigEndian.Uint64(chosen[len(chosen)-8:]) != MaxPieces {
		t.Errorf("%d pieces were completed with %d bytes", len(pieces), len(chosen))
	}

	c.Head.Answer(dispatchtest.Script(api.Status_STATUS_TOO_LARGE))
	if _, err = c.CompleteMultipart(c.Ctx, someUpload, pieces); !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), "5 TiB") {
		t.Errorf("too many bytes: got %v", err)
	}
}
