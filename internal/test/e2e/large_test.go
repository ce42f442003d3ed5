package e2e

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

// largeBytes is just too much for one update, and does not fill its last part.
const largeBytes = client.MaxValueBytes + 1000

func largeValue(seed byte) []byte {
	value := make([]byte, largeBytes)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(value) // never fails
	return value
}

// writer stores a large object in one of the layouts.
type writer func(ctx context.Context, c *client.Client, id string, value []byte, opts ...client.UpdateOption) error

var writers = map[string]writer{"striped": putStriped, "multipart": putInPieces}

func putStriped(ctx context.Context, c *client.Client, id string, value []byte, opts ...client.UpdateOption) error {
	_, err := c.Upload(ctx, id, bytes.NewReader(value), opts...)
	return err
}

func putInPieces(ctx context.Context, c *client.Client, id string, value []byte, opts ...client.UpdateOption) error {
	m, pieces, err := sendPieces(ctx, c, id, value)
	if err == nil {
		_, err = c.CompleteMultipart(ctx, m, pieces, opts...)
	}
	return err
}

// sendPieces returns the two pieces that make value. It also sends one that is replaced, and one that is never used.
func sendPieces(ctx context.Context, c *client.Client, id string, value []byte) (client.Multipart, []client.Piece, error) {
	m, err := c.BeginMultipart(ctx, id)
	if err != nil {
		return m, nil, err
	}
	sent := map[int]client.Piece{}
	for _, piece := range []struct {
		number int
		value  []byte
	}{{7, []byte("replaced")}, {5, []byte("unused")}, {7, value[len(value)/3:]}, {2, value[:len(value)/3]}} {
		if sent[piece.number], err = c.PutPiece(ctx, m, piece.number, bytes.NewReader(piece.value)); err != nil {
			return m, nil, err
		}
	}
	return m, []client.Piece{sent[2], sent[7]}, nil
}

// stripedCluster is a cluster that takes stripes, with a client and a connection for the requests that a client never makes.
type stripedCluster struct {
	*local.Cluster
	t      *testing.T
	client *client.Client
	conn   *dispatch.Conn
}

func startStriped(t *testing.T, servers int, flags ...string) *stripedCluster {
	t.Helper()
	return awaitStriping(t, start(t, 1, servers, flags...))
}

func awaitStriping(t *testing.T, cluster *local.Cluster) *stripedCluster {
	t.Helper()
	conn, err := dispatch.Dial(stepContext(t), dispatch.Config{Masters: cluster.MasterAddresses()})
	must(t, err)
	t.Cleanup(conn.Close)
	await.True(t, "the cluster to take stripes", func() bool { return parts.Striping(conn) })
	return &stripedCluster{cluster, t, dial(t, cluster), conn}
}

func (c *stripedCluster) partsOf(id string) []parts.Part {
	c.t.Helper()
	reply, err := c.conn.Do(stepContext(c.t), dispatch.Request{Op: api.Op_OP_STAT, ID: id, Volume: c.conn.View().VolumeOf(id)})
	must(c.t, err)
	if reply.Layout == api.Layout_LAYOUT_LOCAL {
		c.t.Fatalf("%s is not striped", id)
	}
	source, err := parts.Open(stepContext(c.t), c.conn, parts.Described(id, reply))
	must(c.t, err)
	return slices.Collect(source.Parts())
}

func (c *stripedCluster) read(id string) []byte {
	c.t.Helper()
	r, err := c.client.Open(stepContext(c.t), id)
	must(c.t, err)
	value, err := io.ReadAll(r)
	must(c.t, errors.Join(err, r.Close()))
	return value
}
