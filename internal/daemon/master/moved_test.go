package master

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/offline"
	"github.com/catenastore/catena/internal/test/await"
)

// resolveTo makes every name that needs DNS mean 127.0.0.N, for the N in last.
func resolveTo(t *testing.T, last *atomic.Uint32) {
	usual := net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = usual })
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		go answerDNS(far, byte(last.Load()))
		return near, nil
	}}
}

func answerDNS(conn net.Conn, last byte) {
	defer conn.Close() //nolint:errcheck // it is a pipe
	const headerBytes, typeA = 12, 1
	var length uint16
	if binary.Read(conn, binary.BigEndian, &length) != nil {
		return
	}
	query := make([]byte, length)
	if _, err := io.ReadFull(conn, query); err != nil {
		return
	}
	nameEnd := headerBytes + bytes.IndexByte(query[headerBytes:], 0)
	reply := slices.Concat(query[:2], []byte{0x81, 0x80, 0, 1, 0, 0, 0, 0, 0, 0}, query[headerBytes:nameEnd+5])
	if query[nameEnd+2] == typeA {
		reply[7] = 1 // one answer
		reply = append(reply, 0xc0, headerBytes, 0, typeA, 0, 1, 0, 0, 0, 0, 0, 4, 127, 0, 0, last)
	}
	_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...))
}

// It replaces the process's resolver, so it does not run in parallel.
func TestNamedMasterComesBackAtAnotherIPAddress(t *testing.T) {
	var last atomic.Uint32
	last.Store(1)
	resolveTo(t, &last)
	g := newGroup(t, 2)
	founder, named := g.masters[0], g.masters[1]
	port := strconv.Itoa(named.port.Addr().(*net.TCPAddr).Port)
	socket, err := net.Listen("tcp", "127.0.0.2:"+port)
	if err != nil {
		t.Skipf("no second loopback address: %v", err)
	}
	founder.Peers, named.Advertise = nil, "moving.test:"+port
	g.tuning.Election, g.tuning.Announce = 2*g.tuning.Election, 0
	g.start(founder)
	c, ctx := g.dial(founder)
	g.join(ctx, c, named, founder)
	g.stop(named)

	last.Store(2)
	running, cancel := context.WithCancel(ctx)
	done := make(chan error, 1)
	go func() { done <- run(running, named.Config, socket, g.tuning) }()
	defer func() { cancel(); must(t, <-done) }()
	c, ctx = g.dial(named)
	// A removal needs both masters.
	await.True(t, "the founder's removal", func() bool { return c.admin.RemoveMaster(ctx, founder.Listen) == nil })
	g.stop(founder)
	if masters, err := c.admin.Masters(ctx); err != nil || len(masters) != 1 || masters[0].Address != named.Advertise {
		t.Errorf("masters %v, error %v", masters, err)
	}
}

func TestMastersThatAllMoveKeepTheirCluster(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 6)
	old, moved := g.masters[:3], g.masters[3:]
	addresses := map[string]string{}
	for i, m := range old {
		m.Peers, moved[i].Peers, moved[i].Dir = addressesOf(old...), addressesOf(moved...), m.Dir
		addresses[m.Listen] = moved[i].Listen
	}
	g.start(old...)
	var cluster string
	for _, m := range old {
		cluster = m.watch(t, "the map", reaches(1)).Cluster
	}
	g.stop(old...)

	for _, m := range moved {
		self, all, err := offline.Move(m.Dir, addresses)
		if err != nil || self != m.Listen || !slices.Equal(all, m.sortedPeers()) {
			t.Fatalf("it is %s of %v, error %v", self, all, err)
		}
	}
	g.start(moved...)
	g.await("the cluster at its new addresses", func(s *api.StatusReply) bool {
		return s.GetCluster() == cluster && slices.Equal(s.GetMasters(), moved[0].sortedPeers())
	})
}
