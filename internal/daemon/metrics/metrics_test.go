package metrics

import (
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func wantLines(t *testing.T, fill func(Sheet), lines ...string) {
	t.Helper()
	routes, reply := http.NewServeMux(), httptest.NewRecorder()
	Serve(routes, fill)
	routes.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, line := range lines {
		if !strings.Contains(reply.Body.String(), "\n"+line+"\n") {
			t.Errorf("%s is missing from:\n%s", line, reply.Body)
		}
	}
}

func TestABucketHoldsItsBoundAndAllBelow(t *testing.T) {
	var h, extreme Histogram
	for _, value := range []uint64{0, 1, 2, 3, 4, 5, 8, 9, 1000} {
		h.Observe(value)
	}
	extreme.Observe(math.MaxUint64)
	wantLines(t, func(s Sheet) {
		s.Histogram("h", "Help.", &h, Scale{Least: 1, Greatest: 3, PerUnit: 10})
		s.Histogram("x", "Help.", &extreme, Scale{PerUnit: 1})
	}, `h_bucket{le="0.2"} 3`, `h_bucket{le="0.4"} 5`, `h_bucket{le="0.8"} 7`, `h_bucket{le="+Inf"} 9`, `h_sum 103.2`, `x_count 1`)
}

func TestALabelMayBeAnyBytes(t *testing.T) {
	wantLines(t, func(s Sheet) { s.Gauge("g", "Help.", 1, "zone", "a\"} 2\n\xff") }, `g{zone="a\"} 2\n`+"\uFFFD"+`"} 1`)
}
