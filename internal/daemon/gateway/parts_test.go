package gateway_test

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/daemon/gateway"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
)

const (
	partsRead          = `catena_server_requests_total{op="get_part",outcome="ok"}`
	requestsOverTheNet = "catena_server_batch_requests_sum"
)

// growth returns how much one of the server's metrics grows during work.
func growth(metric string, work func()) float64 {
	read := func() float64 {
		page := httptest.NewRecorder()
		serverRoutes.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		_, rest, _ := strings.Cut(page.Body.String(), metric+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, _ := strconv.ParseFloat(line, 64) // a metric that is not there yet is zero
		return value
	}
	before := read()
	work()
	return read() - before
}

func wantRange(t *testing.T, objects api.ObjectsClient, id, value string, offset, length uint64) {
	t.Helper()
	got, err := objects.Get(t.Context(), &api.GetObjectRequest{Id: []byte(id), Offset: offset, Length: &length})
	if err != nil || string(got.Value) != value[offset:offset+length] {
		t.Fatalf("got %d wrong bytes at %d, or %v", len(got.GetValue()), offset, err)
	}
}

func TestARangeReadsOnlyItsParts(t *testing.T) {
	s, value := newSite(t, gateway.Config{}), noise(largeBytes)
	id, _ := seed(t, value)
	for name, get := range map[string]func(){
		"HTTP": func() { s.do("GET", id, "", "Range: bytes=1048570-3145730").is(206, value[1048570:3145731]) },
		"gRPC": func() { wantRange(t, api.NewObjectsClient(s.grpc()), id, value, 1048570, 2<<20+9) },
	} {
		if parts := growth(partsRead, get); parts != 4 {
			t.Errorf("%s read %v parts for a range that touches 4", name, parts)
		}
	}
}

func TestAServerReadsItsOwnPartsWithoutTheNetwork(t *testing.T) {
	value := noise(largeBytes)
	id, _ := seed(t, value)
	conn, err := wire.Dial(serverAddress)
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	// The freeing of other tests' objects makes requests too, now and then.
	await.True(t, "only the object's header comes over the network", func() bool {
		return growth(requestsOverTheNet, func() { wantRange(t, api.NewObjectsClient(conn), id, value, 100, 3<<20) }) == 1
	})
}

func TestAnObjectOfSeveralPiecesShowsNoChecksum(t *testing.T) {
	s, id := newSite(t, gateway.Config{}), fresh()
	m, err := store.BeginMultipart(t.Context(), id)
	must(t, err)
	var pieces []client.Piece
	for i, value := range []string{"first ", "second"} {
		piece, err := store.PutPiece(t.Context(), m, 1+i, strings.NewReader(value))
		must(t, err)
		pieces = append(pieces, piece)
	}
	_, err = store.CompleteMultipart(t.Context(), m, pieces)
	must(t, err)

	s.do("GET", id, "").is(200, "first second").has("Catena-Checksum: ")
	s.do("GET", id, "", "Range: bytes=3-8").is(206, "st sec")
	if page := s.send("GET", "/v1/objects?prefix="+id, nil).body; !strings.Contains(page, `"size":12`) || !strings.Contains(page, `"checksum":""`) {
		t.Errorf("it is listed as %s", page)
	}
}
