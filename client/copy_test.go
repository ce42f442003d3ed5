package client_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
)

func TestACopyOutlivesItsSource(t *testing.T) {
	ctx, c := testContext(t), connect()
	for _, value := range [][]byte{nil, []byte("small"), largeNoise(20)} {
		from, to := freshID(), freshID()
		_, err := c.Upload(ctx, from, bytes.NewReader(value),
			client.WithContentType("text/plain"), client.WithMetadata(map[string]string{"by": "ada"}), client.WithTTL(time.Hour))
		must(t, err)
		version, err := c.Copy(ctx, from, to, client.IfAbsent())
		must(t, err)
		_, err = c.Copy(ctx, from, to, client.IfAbsent())
		refused(t, "a condition on the target", err, client.ErrConditionFailed)
		must(t, c.Delete(ctx, from))
		if info := wantObject(t, c, to, value); info.Version != version || info.ContentType != "text/plain" || info.Metadata["by"] != "ada" || info.TTL != 0 {
			t.Errorf("the copy is %+v", info)
		}

		_, err = c.Copy(ctx, to, to, client.IfVersion(version), client.WithContentType(""), client.WithTTL(time.Hour))
		must(t, err)
		if info := wantObject(t, c, to, value); info.Version == version || info.ContentType != "" || info.Metadata["by"] != "ada" || info.TTL == 0 {
			t.Errorf("after a copy onto itself, it is %+v", info)
		}
	}
}

func TestACopyOfPieces(t *testing.T) {
	for _, value := range [][]byte{[]byte("small"), largeNoise(21)} {
		cut, to := len(value)/3, freshID()
		_, err := connect().Copy(testContext(t), joined(t, value[:cut], nil, value[cut:]), to)
		must(t, err)
		wantBytes(t, connect(), to, value)
	}
}

func TestACopyIsRefused(t *testing.T) {
	ctx, c, absent := testContext(t), connect(), freshID()
	_, err := c.Copy(ctx, absent, freshID())
	refused(t, "no source", err, client.ErrNotFound)
	_, err = c.Copy(ctx, absent, "")
	refused(t, "no target", err, client.ErrInvalidID)
	_, err = c.Copy(ctx, absent, freshID(), client.WithSize(1))
	refused(t, "a size", err, client.ErrInvalidOption)
}
