package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"testing"
	"testing/iotest"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/test/await"
)

// checkEmpty fails unless every replica on every server is empty. A digest covers parts and the records of uploads too.
func (c *stripedCluster) checkEmpty(ctx context.Context) error {
	for _, chain := range c.conn.View().Chains {
		check, err := c.conn.Do(ctx, dispatch.Request{Op: api.Op_OP_CHECK, Volume: chain.Volume})
		if err != nil {
			return err
		}
		for _, member := range chain.Members {
			reply, err := c.conn.Do(ctx, dispatch.Request{Op: api.Op_OP_DIGEST, Volume: chain.Volume, Member: member, Version: check.Version})
			if err != nil {
				return err
			}
			if reply.Digest.GetSum() != 0 {
				return fmt.Errorf("%w: volume %d on %v", errNotEmpty, chain.Volume, member)
			}
		}
	}
	return nil
}

var errNotEmpty = errors.New("a replica is not empty")

func (c *stripedCluster) awaitEmpty() {
	c.t.Helper()
	ctx := stepContext(c.t)
	await.Success(c.t, func() error { return c.checkEmpty(ctx) })
}

// wantParts makes sure that checkEmpty sees parts which belong to no object.
func (c *stripedCluster) wantParts() {
	c.t.Helper()
	if err := c.checkEmpty(stepContext(c.t)); !errors.Is(err, errNotEmpty) {
		c.t.Fatalf("got %v, but the cluster should hold parts", err)
	}
}

func TestAbortedUploadsAreFreedOnAllServers(t *testing.T) {
	c, ctx, value := startStriped(t, 4, "--volumes=8"), stepContext(t), largeValue(1)
	m, _, err := sendPieces(ctx, c.client, "multipart", value)
	must(t, err)
	c.wantParts()
	must(t, c.client.AbortMultipart(ctx, m))

	cutShort := io.MultiReader(bytes.NewReader(value), iotest.ErrReader(io.ErrClosedPipe))
	if _, err := c.client.Upload(ctx, "striped", cutShort); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatalf("got %v", err)
	}
	c.awaitEmpty()
}

// This is long because the parts stay for 30 seconds, for those who still read them.
func TestLongReplacedAndExpiredObjectsAreFreedOnAllServers(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for the parts to be freed")
	}
	t.Parallel()
	c, ctx, value := startStriped(t, 4, "--volumes=8"), stepContext(t), largeValue(1)
	for id, write := range writers {
		must(t, write(ctx, c.client, "expired "+id, value, client.WithTTL(time.Second)))
		must(t, write(ctx, c.client, id, value))
		must(t, write(ctx, c.client, id, value))
		_, err := c.client.Put(ctx, id, []byte("small"))
		must(t, errors.Join(err, c.client.Delete(ctx, id)))
	}
	c.wantParts()
	c.awaitEmpty()
}
