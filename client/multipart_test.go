package client_test

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/client"
)

func dial(t *testing.T) *client.Client {
	c, err := client.Dial(testContext(t), masters())
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func begin(t *testing.T, id string, opts ...client.UpdateOption) client.Multipart {
	t.Helper()
	m, err := connect().BeginMultipart(testContext(t), id, opts...)
	must(t, err)
	return m
}

func putPiece(t *testing.T, c *client.Client, m client.Multipart, number int, value []byte) client.Piece {
	t.Helper()
	p, err := c.PutPiece(testContext(t), m, number, bytes.NewReader(value))
	must(t, err)
	if p.Number != number || p.Size != int64(len(value)) || p.Checksum != xxhash.Sum64(value) {
		t.Fatalf("piece %d of %d bytes is %+v", number, len(value), p)
	}
	return p
}

// joined makes an object from pieces.
func joined(t *testing.T, values ...[]byte) string {
	t.Helper()
	m := begin(t, freshID())
	var pieces []client.Piece
	for i, value := range values {
		pieces = append(pieces, putPiece(t, connect(), m, i+1, value))
	}
	_, err := connect().CompleteMultipart(testContext(t), m, pieces)
	must(t, err)
	return m.ID
}

func TestSeveralClientsMakeOneObjectFromPieces(t *testing.T) {
	ctx, value := testContext(t), largeNoise(10)
	m := begin(t, freshID(), client.WithContentType("video/mp4"), client.WithMetadata(map[string]string{"by": "ada"}))
	first, second := dial(t), dial(t)
	putPiece(t, first, m, client.MaxPieces, value[3*part+7:])
	putPiece(t, second, m, 2, []byte("replaced"))
	putPiece(t, second, m, 5, nil)
	putPiece(t, first, m, 7, []byte("left out"))
	putPiece(t, first, m, 2, value[7:3*part+7])
	must(t, first.Close())
	_, err := second.Stat(ctx, m.ID)
	refused(t, "before it is complete", err, client.ErrNotFound)

	resumer, m := dial(t), client.Multipart{ID: m.ID, UploadID: m.UploadID}
	open, err := resumer.StatMultipart(ctx, m)
	if week := 7 * 24 * time.Hour; err != nil || open.ContentType != "video/mp4" || open.TTL.Round(time.Hour) != week || time.Since(open.Began).Abs() > time.Hour {
		t.Errorf("the upload is %+v, %v", open, err)
	}
	pieces, err := resumer.ListPieces(ctx, m)
	if err != nil || len(pieces) != 4 || pieces[0].Size != 3*part || pieces[2].Number != 7 || pieces[2].Checksum != xxhash.Sum64String("left out") {
		t.Fatalf("listed %+v, %v", pieces, err)
	}
	pieces[2] = putPiece(t, resumer, m, 1, value[:7])
	modified := time.Unix(1e9, 0)
	version, err := resumer.CompleteMultipart(ctx, m, pieces, client.IfAbsent(), client.WithTTL(time.Hour), client.WithModified(modified))
	must(t, err)

	info := wantBytes(t, second, m.ID, value)
	if info.Version != version || info.Checksum != 0 || info.ContentType != "video/mp4" || info.Metadata["by"] != "ada" || info.TTL == 0 || !info.Modified.Equal(modified) {
		t.Errorf("the object is %+v", info)
	}
}

func TestASmallObjectOfPiecesCanBeGot(t *testing.T) {
	for _, values := range [][][]byte{{nil}, {nil, nil}, {[]byte("one")}, {[]byte("one"), []byte("two")}} {
		got, info, err := connect().Get(testContext(t), joined(t, values...))
		if err != nil || !bytes.Equal(got, slices.Concat(values...)) || (info.Checksum == xxhash.Sum64(got)) != (len(values) == 1) {
			t.Errorf("%q: got %q, %+v, %v", values, got, info, err)
		}
	}
}

func TestARefusalLeavesTheUploadOpen(t *testing.T) {
	ctx, c, m := testContext(t), connect(), begin(t, freshID())
	stale := putPiece(t, c, m, 1, []byte("stale"))
	good := putPiece(t, c, m, 1, []byte("good"))
	foreign := putPiece(t, c, begin(t, m.ID), 2, []byte("foreign"))
	for name, pieces := range map[string][]client.Piece{
		"none": nil, "replaced": {stale}, "foreign": {good, foreign}, "twice": {good, good}, "no number": {{Version: good.Version}},
		"another number": {{Number: 2, Version: good.Version}},
	} {
		_, err := c.CompleteMultipart(ctx, m, pieces)
		refused(t, name, err, client.ErrInvalidPiece)
	}
	for _, number := range []int{-1, 0, client.MaxPieces + 1} {
		_, err := c.PutPiece(ctx, m, number, strings.NewReader(""))
		refused(t, "a number out of range", err, client.ErrInvalidPiece)
	}
	_, err := c.PutPiece(ctx, m, 1, strings.NewReader("short"), client.WithSize(large))
	refused(t, "a short piece", err, io.ErrUnexpectedEOF)
	_, err = c.PutPiece(ctx, m, 1, strings.NewReader(""), client.IfAbsent())
	refused(t, "a condition on a piece", err, client.ErrInvalidOption)
	_, err = c.BeginMultipart(ctx, m.ID, client.WithTTL(time.Hour))
	refused(t, "a time to live at the beginning", err, client.ErrInvalidOption)
	_, err = c.CompleteMultipart(ctx, m, []client.Piece{good}, client.IfVersion(1))
	refused(t, "a condition", err, client.ErrConditionFailed)

	_, err = c.CompleteMultipart(ctx, m, []client.Piece{good})
	must(t, err)
	wantObject(t, c, m.ID, []byte("good"))
}

func TestAnUploadThatIsNotOpen(t *testing.T) {
	ctx, c := testContext(t), connect()
	aborted, completed := begin(t, freshID()), begin(t, freshID())
	pieces := []client.Piece{putPiece(t, c, completed, 1, []byte("kept"))}
	_, err := c.CompleteMultipart(ctx, completed, pieces)
	must(t, err)
	_, err = c.PutPiece(ctx, aborted, 1, midway(largeNoise(11), func() { must(t, c.AbortMultipart(ctx, aborted)) }))
	refused(t, "a piece that is under way", err, client.ErrNoUpload)

	for name, m := range map[string]client.Multipart{
		"aborted": aborted, "completed": completed,
		"of another object": {ID: freshID(), UploadID: begin(t, freshID()).UploadID}, "malformed": {ID: "id", UploadID: "7"},
	} {
		_, err := c.StatMultipart(ctx, m)
		refused(t, name+": stat", err, client.ErrNoUpload)
		_, err = c.PutPiece(ctx, m, 1, strings.NewReader("late"))
		refused(t, name+": put", err, client.ErrNoUpload)
		_, err = c.ListPieces(ctx, m)
		refused(t, name+": list", err, client.ErrNoUpload)
		_, err = c.CompleteMultipart(ctx, m, pieces)
		refused(t, name+": complete", err, client.ErrNoUpload)
		refused(t, name+": abort", c.AbortMultipart(ctx, m), client.ErrNoUpload)
	}
	wantObject(t, c, completed.ID, []byte("kept"))
}

func TestAnotherClientRepeatsABeginningAndACompletion(t *testing.T) {
	ctx, other, once := testContext(t), dial(t), client.WithRequestID("once")
	m := begin(t, freshID(), once)
	if again, err := other.BeginMultipart(ctx, m.ID, once); err != nil || again != m {
		t.Errorf("began %v and then %v, %v", m, again, err)
	}
	pieces := []client.Piece{putPiece(t, other, m, 1, []byte("piece"))}
	version, err := connect().CompleteMultipart(ctx, m, pieces, once)
	must(t, err)
	if again, err := other.CompleteMultipart(ctx, m, pieces, once); err != nil || again != version {
		t.Errorf("completed %v and then %v, %v", version, again, err)
	}
}

func TestListMultiparts(t *testing.T) {
	ctx, c, prefix := testContext(t), connect(), freshID()+"/"
	longest := prefix + "d" + strings.Repeat("x", client.MaxIDBytes-len(prefix)-1)
	var all []client.Multipart
	for _, id := range []string{prefix + "a", prefix + "a", prefix + "ab", prefix + "b", prefix + "c", longest, longest} {
		all = append(all, begin(t, id))
	}
	must(t, c.AbortMultipart(ctx, begin(t, prefix+"aborted")))
	for name, test := range map[string]struct {
		prefix string
		option client.ListOption
		want   []client.Multipart
	}{
		"all":                  {prefix, client.Limit(0), all},
		"a prefix":             {prefix + "a", client.Limit(0), all[:3]},
		"a prefix past the ID": {prefix + "a\x00", client.Limit(0), nil},
		"a limit":              {prefix, client.Limit(4), all[:4]},
		"after an ID":          {prefix, client.After(prefix + "a"), all[2:]},
		"after an upload":      {prefix, client.AfterMultipart(all[0]), all[1:]},
		"after the longest":    {prefix, client.AfterMultipart(all[5]), all[6:]},
	} {
		var got []client.Multipart
		for info, err := range c.ListMultiparts(ctx, test.prefix, test.option) {
			if got = append(got, info.Multipart); err != nil || info.TTL == 0 || time.Since(info.Began).Abs() > time.Hour {
				t.Errorf("%s: began %v, with %v left, %v", name, info.Began, info.TTL, err)
			}
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s: listed %.40v, want %.40v", name, got, test.want)
		}
	}
	for info, err := range c.List(ctx, prefix) {
		t.Errorf("an open upload is listed as an object: %+v, %v", info, err)
	}
}
