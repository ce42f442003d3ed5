package upgrade

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
	"github.com/catenastore/catena/placement"
)

const largePrefix = "large/"

// largeObjects are written by both releases at each stage of the upgrade, and both must be able to read them all.
type largeObjects struct {
	*cluster
	conn   *dispatch.Conn
	source *rand.ChaCha8
	values map[string][]byte
}

func newLargeObjects(c *cluster) *largeObjects {
	conn, err := dispatch.Dial(c.t.Context(), dispatch.Config{Masters: c.MasterAddresses(), Timeout: localtest.Timeout})
	must(c.t, err)
	c.t.Cleanup(conn.Close)
	return &largeObjects{cluster: c, conn: conn, source: rand.NewChaCha8([32]byte{}), values: map[string][]byte{}}
}

func (l *largeObjects) draw(name string) (id string, value []byte) {
	id, value = largePrefix+name, make([]byte, 10<<20+len(l.values)+1)
	_, _ = l.source.Read(value) // it cannot fail
	l.values[id] = value
	return id, value
}

func (l *largeObjects) run(r release, input []byte, arguments ...string) []byte {
	l.t.Helper()
	printed, err := execute(l.t.Context(), "", input, r.binary, append(arguments, l.masterFlag(), "--timeout="+localtest.Timeout.String())...)
	must(l.t, err)
	return printed
}

func (l *largeObjects) put(r release, name string, want api.Layout) {
	l.t.Helper()
	id, value := l.draw(name)
	l.run(r, value, "put", id)
	l.wantLayout(id, want)
}

func (l *largeObjects) putInPieces(name string) {
	l.t.Helper()
	id, value := l.draw(name)
	ctx := l.t.Context()
	library, err := client.Dial(ctx, l.MasterAddresses(), client.WithTimeout(localtest.Timeout))
	must(l.t, err)
	defer func() { must(l.t, library.Close()) }()
	m, err := library.BeginMultipart(ctx, id)
	must(l.t, err)
	var pieces []client.Piece
	for i, data := range [][]byte{value[:3145500], value[3145500:3145501], value[3145501:]} { // the range of check crosses all three
		piece, err := library.PutPiece(ctx, m, 1+i, bytes.NewReader(data))
		must(l.t, err)
		pieces = append(pieces, piece)
	}
	_, err = library.CompleteMultipart(ctx, m, pieces)
	must(l.t, err)
	l.wantLayout(id, api.Layout_LAYOUT_MULTIPART)
}

func (l *largeObjects) copy(from, to string, want api.Layout) {
	l.t.Helper()
	from, to = largePrefix+from, largePrefix+to
	l.run(l.newer, nil, "copy", from, to)
	l.values[to] = l.values[from]
	l.wantLayout(to, want)
}

func (l *largeObjects) wantLayout(id string, want api.Layout) {
	l.t.Helper()
	reply, err := l.conn.Do(l.t.Context(), dispatch.Request{Op: api.Op_OP_STAT, ID: id, Volume: l.conn.View().VolumeOf(id)})
	if must(l.t, err); reply.Upload == 0 || reply.Layout != want {
		l.t.Fatalf("%s has upload %d and %v, want %v", id, reply.Upload, reply.Layout, want)
	}
}

// check has both releases read every object, whole and across the end of a part.
func (l *largeObjects) check() {
	l.t.Helper()
	for _, r := range []release{l.older, l.newer} {
		for id, value := range l.values {
			if !bytes.Equal(l.run(r, nil, "get", id), value) {
				l.t.Fatalf("%s reads other bytes of %s than were written", r.name, id)
			}
			if !bytes.Equal(l.run(r, nil, "get", id, "--offset=3145000", "--length=2000"), value[3145000:][:2000]) {
				l.t.Fatalf("%s reads a wrong range of %s", r.name, id)
			}
		}
	}
	l.step("both releases have read the large objects")
}

// allowStriping follows the advice of the status. The servers that were wiped are still on record, and hold the protocol back.
func (l *largeObjects) allowStriping() {
	l.await("the status to name what holds the upgrade back", func() bool {
		return strings.Contains(strings.Join(l.status().Problems, "\n"), "upgrade, start or remove")
	})
	for _, s := range l.status().Servers {
		if s.State == placement.Down.String() && s.Replicas == 0 {
			l.command(l.newer, "remove", s.ID)
		}
	}
	l.await("the cluster to take stripes", func() bool { return parts.Striping(l.conn) })
}

// backUpWithOlder has release 1 back the cluster up, and bring the large objects back from that archive.
func (l *largeObjects) backUpWithOlder() {
	archive := filepath.Join(l.t.TempDir(), "archive")
	l.command(l.older, "backup", archive, "--rate=0")
	l.command(l.newer, "delete", "--prefix="+largePrefix)
	l.command(l.older, "restore", archive)
	l.check()
}

// wantOlderServerRefused starts release 1 on an empty folder, so that only the master can be what refuses it.
func (c *cluster) wantOlderServerRefused() {
	ports, err := local.ReservePorts(1)
	must(c.t, err)
	defer ports.Release()
	ctx, cancel := context.WithTimeout(c.t.Context(), localtest.Timeout)
	defer cancel()
	known := len(c.status().Servers)
	_, err = execute(ctx, "", nil, c.older.binary, "server", "--dir", c.t.TempDir(), fmt.Sprint("--listen=127.0.0.1:", ports.First), c.masterFlag())
	if ctx.Err() != nil || err == nil || !strings.Contains(err.Error(), "upgrade the server") || len(c.status().Servers) != known {
		c.t.Fatalf("a server of release 1 should have been refused: %v", err)
	}
	c.step("a server of release 1 is refused")
}
