package gateway_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

const largeBytes = client.MaxValueBytes + 12345

// raw is a request that a test sends, and whose reply it reads, at its own pace.
type raw struct {
	*net.TCPConn
	t       *testing.T
	replies *bufio.Reader
}

func (s *site) connect() raw {
	s.t.Helper()
	conn, err := s.dialer.Dial("tcp", s.address)
	must(s.t, err)
	r := raw{conn.(*net.TCPConn), s.t, bufio.NewReader(conn)}
	s.t.Cleanup(func() { _ = r.Close() })
	must(s.t, errors.Join(r.SetDeadline(time.Now().Add(testTimeout)), r.SetReadBuffer(64<<10)))
	return r
}

func (s *site) begin(method, id string, headers ...string) raw {
	s.t.Helper()
	r := s.connect()
	r.send(fmt.Sprintf("%s /v1/objects/%s HTTP/1.1\r\n%s\r\n\r\n", method, id, strings.Join(append(headers, "Host: localhost"), "\r\n")))
	return r
}

func (r raw) send(text string) {
	r.t.Helper()
	_, err := io.WriteString(r, text)
	must(r.t, err)
}

// want returns the body of the next reply, which must have the given status.
func (r raw) want(status int) io.Reader {
	r.t.Helper()
	response, err := http.ReadResponse(r.replies, nil) //nolint:bodyclose // the connection is closed
	must(r.t, err)
	if response.StatusCode != status {
		r.t.Fatalf("got %s, want %d", response.Status, status)
	}
	return response.Body
}

func length(bytes int64) string { return fmt.Sprint("Content-Length: ", bytes) }

func TestBodiesOfEverySize(t *testing.T) {
	t.Parallel()
	s, all := newSite(t, gateway.Config{}), noise(largeBytes)
	id := fresh()
	for _, size := range []int{0, 64 << 10, 64<<10 + 1, largeBytes} {
		s.do("PUT", id, all[:size]).stored()
		s.do("GET", id, "").is(200, all[:size])
		s.send("PUT", "/v1/objects/"+id, io.MultiReader(strings.NewReader(all[:size]))).stored() // chunked
		s.do("GET", id, "").is(200, all[:size])
	}
	s.do("GET", id, "", "Range: bytes=1048570-3145730").is(206, all[1048570:3145731])
	s.send("POST", "/v1/objects/"+fresh()+"?op=append", io.MultiReader(strings.NewReader(all))).fails(413, "too_large")
}

func TestARefusalComesBeforeTheBody(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "old")
	s.begin("PUT", id, length(client.MaxUploadBytes+1)).want(413)
	s.begin("PUT", id, length(client.MaxUploadBytes+1), expect).want(413)
	s.begin("POST", id+"?op=append", length(largeBytes), expect).want(413)
	s.begin("PUT", id, length(client.MaxUploadBytes), expect, "If-None-Match: *").want(412)
	r := s.begin("PUT", id, length(client.MaxUploadBytes), expect)
	r.want(100)
	must(t, r.Close())
}

func TestABodyCutShortStoresNothing(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	const chunked = "Transfer-Encoding: chunked"
	chunk := func(size int) string { return fmt.Sprintf("%x\r\n%s\r\n", size, noise(size)) }
	for _, c := range [][2]string{
		{length(10), "short"}, {length(largeBytes), noise(2 << 20)}, {chunked, chunk(5)}, {chunked, chunk(1 << 20)}, {chunked, chunk(largeBytes)},
	} {
		r := s.begin("PUT", id, c[0])
		r.send(c[1])
		must(t, r.CloseWrite())
		r.want(400)
		wantAbsent(t, id)
	}
}

func TestALargeUploadThatLosesARaceSaysSo(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "old")
	r := s.begin("PUT", id, length(largeBytes), "Expect: 100-continue", "If-Match: *")
	r.want(100)
	s.do("PUT", id, "winner").stored()
	r.send(noise(largeBytes))
	r.want(409)
	s.do("GET", id, "").is(200, "winner")
}

func TestOnlyAStalledTransferTimesOut(t *testing.T) {
	t.Parallel()
	const stall, stride = 3 * time.Second, 32 << 10
	s, stalledID, steadyID := newSite(t, gateway.Config{Stall: stall}), fresh(), fresh()
	large, _ := seed(t, noise(2*largeBytes))
	download := s.begin("GET", large).want(200)
	stalled, steady := s.begin("PUT", stalledID, length(1000)), s.begin("PUT", steadyID, length(40*stride))
	for range 40 {
		steady.send(noise(stride))
		_, _ = stalled.Write([]byte{0}) // fails once it has been cut off
		time.Sleep(stall / 30)
	}
	steady.want(200)
	stalled.want(408)
	wantAbsent(t, stalledID)
	await.True(t, "the stalled download is dropped", s.Idle)
	if n, err := io.Copy(io.Discard, download); err == nil {
		t.Errorf("a stalled download ended well after %d bytes", n)
	}
}

func TestAReadThatFailsMidwayAbortsTheConnection(t *testing.T) {
	t.Parallel()
	s, value := newSite(t, gateway.Config{}), noise(2*largeBytes)
	id, _ := seed(t, value)
	download := s.begin("GET", id).want(200)
	s.Close()
	if got, err := io.ReadAll(download); err == nil || !strings.HasPrefix(value, string(got)) {
		t.Errorf("got %d bytes and %v, want a true prefix and an error", len(got), err)
	}
}

func TestLargeTransfersWaitAndSmallOnesPass(t *testing.T) {
	s, id := newSite(t, gateway.Config{MemoryBytes: 16 << 20}), fresh()
	large := fresh()
	first := s.begin("PUT", large, length(1<<20), "Expect: 100-continue")
	first.want(100)
	second := s.begin("PUT", large, length(1<<20), "Expect: 100-continue")
	await.True(t, "the second waits", func() bool { return s.Waiting() == 1 })

	s.do("PUT", id, "sized").stored()
	s.send("PUT", "/v1/objects/"+id, io.MultiReader(strings.NewReader("chunked"))).stored()
	s.do("GET", id, "").is(200, "chunked")
	s.send("GET", "/v1/objects?prefix="+fresh(), nil).is(200, `{"objects":[]}`+"\n")

	first.send(noise(1 << 20))
	first.want(200)
	second.want(100)
	must(t, second.Close())
}

func TestAGatewayStartsBeforeItsMasters(t *testing.T) {
	ports, err := local.ReservePorts(1)
	must(t, err)
	t.Cleanup(ports.Release)
	s := newSite(t, gateway.Config{Masters: []string{fmt.Sprint("127.0.0.1:", ports.First)}, Timeout: 50 * time.Millisecond})
	s.send("GET", "/healthz", nil).fails(503, "unavailable")
	s.do("PUT", "x", "x").fails(503, "unavailable").has("Retry-After: 1")
}
