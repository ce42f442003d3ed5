package client_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/catenatest"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/placement"
)

func TestUploadAtTheBoundaries(t *testing.T) {
	id := freshID()
	ctx, c, value := testContext(t), connect(), largeNoise(1)
	for i, size := range []int{0, 1, client.MaxValueBytes, client.MaxValueBytes + 1, 9*part - 1, 9 * part} {
		var opts []client.UpdateOption
		if i%2 == 0 {
			opts = append(opts, client.WithSize(int64(size)))
		}
		version, err := c.Upload(ctx, id, iotest.HalfReader(bytes.NewReader(value[:size])), opts...)
		must(t, err)
		if info := wantObject(t, c, id, value[:size]); info.Version != version {
			t.Errorf("%d bytes: read version %d, wrote %d", size, info.Version, version)
		}
		if _, _, err := c.Get(ctx, id); size > client.MaxValueBytes {
			refused(t, "get", err, client.ErrTooLarge)
		} else {
			must(t, err)
		}
	}
	_, err := c.Append(ctx, id, []byte("more"))
	refused(t, "append", err, client.ErrTooLarge)
	for info, err := range c.List(ctx, id) {
		if err != nil || info.Size != 9*part {
			t.Errorf("listed %+v, %v", info, err)
		}
	}
}

func TestPartsLandOnAllServers(t *testing.T) {
	id := freshID()
	ctx, value := testContext(t), bytes.Repeat(largeNoise(7), 4) // enough to reserve a second time
	_, err := connect().Upload(ctx, id, bytes.NewReader(value))
	must(t, err)
	wantObject(t, connect(), id, value)

	conn, err := dispatch.Dial(ctx, dispatch.Config{Masters: masters()})
	must(t, err)
	defer conn.Close()
	reply, err := conn.Do(ctx, parts.AtHome(conn, api.Op_OP_STAT, id, nil))
	must(t, err)
	source, err := parts.Open(ctx, conn, parts.Described(id, reply))
	must(t, err)
	volumes, heads := map[placement.VolumeID]bool{}, map[placement.ServerID]bool{}
	for p := range source.Parts() {
		must(t, source.Check(ctx, p, false))
		volumes[p.Volume], heads[conn.View().Chains[p.Volume].Members[0]] = true, true
	}
	if len(volumes) != len(conn.View().Chains) || len(heads) != len(conn.View().Servers) {
		t.Errorf("the parts went to volumes %v, through the heads %v", volumes, heads)
	}
	got, err := source.Fetch(ctx, 3*part+5, 100)
	if err != nil || !bytes.Equal(got, value[3*part+5:][:100]) {
		t.Errorf("a range of one part is %v, %v", got, err)
	}
}

func TestAFailedUploadLeavesTheOldValue(t *testing.T) {
	id := freshID()
	ctx, c, value := testContext(t), connect(), largeNoise(2)
	_, err := c.Put(ctx, id, []byte("old"))
	must(t, err)
	broken := errors.New("the source broke")
	failing := func(size int, err error) io.Reader {
		return io.MultiReader(bytes.NewReader(value[:size]), iotest.ErrReader(err))
	}
	for name, test := range map[string]struct {
		source io.Reader
		option client.UpdateOption
		want   error
	}{
		"small, and fails":     {failing(10, broken), client.WithTTL(0), broken},
		"small, and cut":       {failing(10, io.ErrUnexpectedEOF), client.WithTTL(0), io.ErrUnexpectedEOF},
		"small, and short":     {failing(10, io.EOF), client.WithSize(11), io.ErrUnexpectedEOF},
		"fails between parts":  {failing(part, broken), client.WithSize(large), broken},
		"cut within a part":    {failing(large-5, io.ErrUnexpectedEOF), client.WithTTL(0), io.ErrUnexpectedEOF},
		"short by whole parts": {failing(part, io.EOF), client.WithSize(9 * part), io.ErrUnexpectedEOF},
		"past the limit":       {failing(0, broken), client.WithSize(client.MaxUploadBytes + 1), client.ErrTooLarge},
		"at the limit":         {failing(0, broken), client.WithSize(client.MaxUploadBytes), broken},
		"of a negative size":   {failing(0, broken), client.WithSize(-1), client.ErrInvalidOption},
		"refused at the start": {failing(large, broken), client.IfAbsent(), client.ErrConditionFailed},
	} {
		_, err := c.Upload(ctx, id, test.source, test.option)
		refused(t, name, err, test.want)
	}
	if _, err := c.Upload(ctx, id, strings.NewReader("four"), client.WithSize(3)); err == nil || !strings.Contains(err.Error(), "longer than the 3 bytes") {
		t.Errorf("too long a source: got %v", err)
	}
	abandoned, cancel := context.WithCancel(ctx)
	defer cancel()
	_, err = c.Upload(abandoned, id, midway(value, cancel))
	refused(t, "cancelled", err, context.Canceled)
	wantObject(t, c, id, []byte("old"))
}

func TestAnUploadAppearsAndIsJudgedAtItsEnd(t *testing.T) {
	id := freshID()
	ctx, c := testContext(t), connect()
	_, err := c.Upload(ctx, id, midway(largeNoise(3), func() {
		_, err := c.Put(ctx, id, []byte("rival"), client.IfAbsent())
		must(t, err)
	}), client.IfAbsent())
	refused(t, "the upload", err, client.ErrConditionFailed)
	wantObject(t, c, id, []byte("rival"))
}

func TestAReaderKeepsItsVersion(t *testing.T) {
	id := freshID()
	ctx, c, value := testContext(t), connect(), largeNoise(4)
	_, err := c.Upload(ctx, id, bytes.NewReader(value))
	must(t, err)
	r, err := c.Open(ctx, id)
	must(t, err)
	got := make([]byte, large)
	_, err = io.ReadFull(r, got[:10])
	must(t, err)

	_, err = c.Upload(ctx, id, bytes.NewReader(largeNoise(5)))
	must(t, err)
	must(t, c.Delete(ctx, id))
	if _, err = io.ReadFull(r, got[10:]); err != nil || !bytes.Equal(got, value) {
		t.Errorf("the rest is not of the first version: %v", err)
	}
	must(t, r.Close())
	_, err = r.ReadAt(got, 0)
	refused(t, "a closed reader", err, fs.ErrClosed)
	_, err = c.Open(ctx, id)
	refused(t, "a deleted object", err, client.ErrNotFound)
}

func TestAnUploadSurvivesAFailoverAndIsKeptByRepair(t *testing.T) {
	ctx, cluster, value := testContext(t), catenatest.New(t), largeNoise(6)
	c := cluster.Client()
	want := client.Info{ContentType: "video/mp4", Metadata: map[string]string{"by": "Åsa"}, Modified: time.Unix(1e9, 5)}
	var head string
	version, err := c.Upload(ctx, "film", midway(value, func() {
		head = c.Locate("film").Chain[0]
		must(t, cluster.StopServer(head))
	}), client.WithTTL(time.Hour), client.WithContentType(want.ContentType), client.WithMetadata(want.Metadata), client.WithModified(want.Modified))
	must(t, err)

	must(t, cluster.StartServer(head))
	must(t, cluster.WaitHealthy(ctx))
	operator, err := admin.Dial(ctx, admin.Config{Masters: cluster.Masters()})
	must(t, err)
	defer operator.Close()
	found, err := operator.Verify(ctx, nil)
	if err != nil || len(found.Problems) > 0 {
		t.Errorf("verify: %+v, %v", found, err)
	}
	for _, server := range cluster.Servers() {
		if server != head {
			must(t, cluster.StopServer(server))
		}
	}
	got := wantObject(t, c, "film", value)
	want.ID, want.Version, want.Size, want.Checksum, want.TTL = "film", version, large, got.Checksum, got.TTL
	if !reflect.DeepEqual(got, want) || got.TTL < 50*time.Minute || got.TTL > time.Hour {
		t.Errorf("the repaired server has %+v, want %+v", got, want)
	}
}
