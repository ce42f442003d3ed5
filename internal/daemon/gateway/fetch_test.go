package gateway_test

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/gateway"
)

// stats returns the server's count of the stats that found their object.
func stats(t *testing.T) string {
	page := httptest.NewRecorder()
	serverRoutes.ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	line := regexp.MustCompile(`catena_server_requests_total\{op="stat",outcome="ok"\} .*`).FindString(page.Body.String())
	if line == "" {
		t.Fatalf("no count of stats in %.200q", page.Body)
	}
	return line
}

func TestAGetNeedsAStatOnlyWhenManyRunAtOnce(t *testing.T) {
	s := newSite(t, gateway.Config{})
	objects := api.NewObjectsClient(s.grpc())
	id, version := seed(t, "value")
	empty, _ := seed(t, "")
	for _, busy := range []bool{false, true} {
		if busy {
			release, err := s.FillUnsizedReads()
			must(t, err)
			defer release()
		}
		before := stats(t)
		s.do("GET", id, "").is(200, "value")
		s.do("GET", empty, "").is(200, "")
		s.do("GET", id, "", "Range: bytes=1-2").is(206, "al")
		s.do("GET", id, "", "Range: bytes=5-").fails(416, "bad_range")
		s.do("GET", id, "", `If-Match: "0"`).fails(412, "condition_failed")
		s.do("GET", fresh(), "").fails(404, "not_found")
		if got, err := objects.Get(t.Context(), &api.GetObjectRequest{Id: []byte(id)}); err != nil || string(got.Value) != "value" {
			t.Errorf("got %v, %v", got, err)
		}
		refused(t, codes.FailedPrecondition, "CONDITION_FAILED")(objects.Get(t.Context(), &api.GetObjectRequest{Id: []byte(id), IfVersion: new(uint64(version + 1))}))
		if after := stats(t); (after != before) != busy {
			t.Errorf("busy is %v, and %s became %s", busy, before, after)
		}
	}
}
