package gateway_test

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
)

const (
	fakeVolumes   = 16
	workingVolume = 0

	// With this memory a budget for large values has 2 MiB, so the tests can use little.
	littleMemory = 16 << 20
	mediumBytes  = 128 << 10
)

// fakeSite is a gateway to a fake server that answers only for workingVolume, and lists nothing.
type fakeSite struct {
	*site
	fake *dispatchtest.Server
	held atomic.Int64 // requests that the server will never answer
}

func newFakeSite(t *testing.T, c gateway.Config) *fakeSite {
	fake, s, value := dispatchtest.NewServer(t), &fakeSite{}, noise(mediumBytes)
	fake.Locked(func() { fake.Forget = true })
	fake.Answer(func(r *api.Request) *api.Reply {
		if r.Op == api.Op_OP_LIST && len(r.Id) == 0 {
			return &api.Reply{Status: api.Status_STATUS_OK}
		}
		if r.Op == api.Op_OP_LIST || placement.VolumeOf(string(r.Id), fakeVolumes) != workingVolume {
			s.held.Add(1)
			return nil
		}
		return dispatchtest.Found(value)
	})
	c.Masters = []string{dispatchtest.NewMaster(t, dispatchtest.NewMap(fakeVolumes, fake)).Address}
	s.site, s.fake = newSite(t, c), fake
	return s
}

func idIn(volume placement.VolumeID) string {
	for {
		if id := fresh(); placement.VolumeOf(id, fakeVolumes) == volume {
			return id
		}
	}
}

// asOtherClient returns the same site, as seen from another address on loopback.
func (s *site) asOtherClient() *site {
	other := *s
	other.dialer.LocalAddr = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}
	conn, err := other.dialer.Dial("tcp", s.address)
	if err != nil {
		s.t.Skipf("this system has only one loopback address: %v", err)
	}
	must(s.t, conn.Close())
	other.client = &http.Client{Transport: &http.Transport{DialContext: other.dialer.DialContext, DisableKeepAlives: true}, Timeout: testTimeout}
	return &other
}

// wantService checks that a working chain takes every kind of request, over both protocols.
func (s *site) wantService() {
	s.t.Helper()
	id, value, objects := idIn(workingVolume), noise(mediumBytes), api.NewObjectsClient(s.grpc())
	for _, value := range []string{"small", value} {
		s.do("PUT", id, value).stored()
		_, err := objects.Put(s.t.Context(), &api.PutObjectRequest{Id: []byte(id), Value: []byte(value)})
		must(s.t, err)
	}
	s.do("GET", id, "").is(200, value)
	_, err := objects.Get(s.t.Context(), &api.GetObjectRequest{Id: []byte(id), Length: new(uint64(1))})
	must(s.t, err)
	s.send("GET", "/v1/objects", nil).is(200, `{"objects":[]}`+"\n")
}

// flood sends whole puts, whose replies it does not wait for. The gateway may hang up on some.
func (s *site) flood(count, size int, id func() string) {
	body := noise(size)
	for range count {
		r := s.begin("PUT", id(), length(int64(size)))
		go fmt.Fprint(r, body)
	}
}

func TestAStuckChainLeavesRoomForWorkingOnes(t *testing.T) {
	for name, c := range map[string]struct{ count, size int }{"large": {40, mediumBytes}, "small": {40, 16 << 10}, "empty": {2100, 0}} {
		t.Run(name, func(t *testing.T) {
			s, stuck := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory}), idIn(1)
			s.flood(c.count, c.size, func() string { return stuck })
			await.True(t, "the puts have arrived", func() bool { return s.Requests() >= min(c.count, 2000) })
			s.wantService()
		})
	}
}

func TestAStuckChainLeavesRoomForOtherCalls(t *testing.T) {
	for _, size := range []int{0, mediumBytes} {
		s, stuck := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory}), idIn(1)
		objects := api.NewObjectsClient(s.grpc())
		ctx, hangUp := context.WithCancel(t.Context())
		var calls sync.WaitGroup
		var refusals atomic.Int64
		for sent := int64(1); refusals.Load() == 0; sent++ {
			calls.Go(func() {
				if _, err := objects.Put(ctx, &api.PutObjectRequest{Id: []byte(stuck), Value: make([]byte, size)}); status.Code(err) != codes.Canceled {
					refused(t, codes.Unavailable, "BUSY")(nil, err)
					refusals.Add(1)
				}
			})
			await.True(t, "the call is stuck or refused", func() bool { return s.held.Load()+refusals.Load() >= sent })
		}
		s.wantService()
		hangUp()
		calls.Wait()
	}
}

func TestManyStuckChainsHaveOneShareTogether(t *testing.T) {
	t.Parallel()
	s := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory})
	objects := api.NewObjectsClient(s.grpc())
	await.True(t, "each chain has let a call time out", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		var calls sync.WaitGroup
		for volume := range placement.VolumeID(8) {
			calls.Go(func() { _, _ = objects.Delete(ctx, &api.DeleteObjectRequest{Id: []byte(idIn(volume + 1))}) })
		}
		calls.Wait()
		await.True(t, "the calls have ended", s.Idle)
		return s.StuckRoutes() == 8
	})

	var next placement.VolumeID
	s.flood(40, mediumBytes, func() string { next++; return idIn(1 + next%8) })
	await.True(t, "the puts have arrived", func() bool { return s.Requests() == 40 })
	s.wantService()

	s.fake.Answer(dispatchtest.Succeed)
	s.do("DELETE", idIn(1), "").is(204, "")
	await.True(t, "a chain that answers is stuck no more", func() bool { return s.StuckRoutes() < 8 })
}

func TestChainsThatStickAtOnceLeaveRoomBeforeAnyTimesOut(t *testing.T) {
	for name, c := range map[string]struct{ count, size int }{"large": {40, mediumBytes}, "small": {40, 16 << 10}, "empty": {800, 0}} {
		t.Run(name, func(t *testing.T) {
			s := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory})
			var next placement.VolumeID
			s.flood(c.count, c.size, func() string { next++; return idIn(1 + next%(fakeVolumes-1)) })
			await.True(t, "the puts have arrived", func() bool { return s.Requests() == c.count })
			s.wantService()
		})
	}
}

func TestCallsToManyStuckChainsAreRefusedBeyondOneShare(t *testing.T) {
	t.Parallel()
	s := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory})
	objects := api.NewObjectsClient(s.grpc())
	ctx, hangUp := context.WithCancel(t.Context())
	var calls sync.WaitGroup
	defer calls.Wait()
	defer hangUp()
	var refusals atomic.Int64
	const count, fit = fakeVolumes - 1, 2 // each counts for half of one share
	for volume := range placement.VolumeID(count) {
		before := s.held.Load() + refusals.Load()
		calls.Go(func() {
			_, _ = objects.Put(ctx, &api.PutObjectRequest{Id: []byte(idIn(volume + 1)), Value: make([]byte, mediumBytes-1024)})
			refusals.Add(1)
		})
		await.True(t, "the call is stuck or refused", func() bool { return s.held.Load()+refusals.Load() > before })
	}
	await.True(t, "the rest are refused", func() bool { return refusals.Load() >= count-fit })
	s.wantService()
}

func TestASlowClientLeavesRoomForOthers(t *testing.T) {
	s := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory})
	for i := range 64 {
		for _, size := range []int64{16 << 10, mediumBytes} {
			s.begin("PUT", idIn(placement.VolumeID(i%fakeVolumes)), length(size)) // and no body
		}
		if i < 8 {
			s.connect().send("GET /v1/objects?prefix=stuck HTTP/1.1\r\nHost: localhost\r\n\r\n")
		}
	}
	await.True(t, "the requests have arrived", func() bool { return s.Requests() == 2*64+8 })
	s.asOtherClient().wantService()
}

func TestSilentCallsLeaveRoomForOtherClients(t *testing.T) {
	s := newFakeSite(t, gateway.Config{MemoryBytes: littleMemory})
	conn, ended := s.grpc(), make(chan error, 64)
	for range cap(ended) {
		silent, err := conn.NewStream(t.Context(), &grpc.StreamDesc{}, api.Objects_Put_FullMethodName)
		must(t, err)
		go func() { ended <- silent.RecvMsg(new(api.PutObjectReply)) }()
	}
	refused(t, codes.Unavailable, "BUSY")(nil, <-ended)
	s.asOtherClient().wantService()
}

func TestIdleConnectionsLeaveRoomForOthers(t *testing.T) {
	s := newFakeSite(t, gateway.Config{Stall: 10 * testTimeout})
	id := idIn(workingVolume)
	working := s.begin("PUT", id, length(5), expect)
	working.want(100)
	other := s.asOtherClient()
	idle := other.connect()
	for range 2100 {
		s.connect()
	}
	other.wantService()

	working.send("value")
	working.want(200)
	idle.send("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
	idle.want(200)
}
