package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/placement"
)

func get(routes http.Handler, path string, header ...string) *httptest.ResponseRecorder {
	request, reply := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	if len(header) > 0 {
		request.Header.Set(header[0], header[1])
	}
	routes.ServeHTTP(reply, request)
	return reply
}

func want(t *testing.T, reply *httptest.ResponseRecorder, code int, phrases ...string) {
	t.Helper()
	if reply.Code != code {
		t.Errorf("got %d, want %d: %.300s", reply.Code, code, reply.Body)
	}
	for _, phrase := range phrases {
		if !strings.Contains(reply.Body.String(), phrase) {
			t.Errorf("%q is missing from:\n%s", phrase, reply.Body)
		}
	}
}

type fakeCluster struct {
	status     admin.Status
	leaderless bool
	asked      int
}

func (f *fakeCluster) Status(ctx context.Context) (admin.Status, error) {
	if f.asked++; f.leaderless {
		<-ctx.Done()
		return admin.Status{}, errors.New("no master leads")
	}
	return f.status, nil
}

func (*fakeCluster) Locate(id string) client.Location { return client.Location{Volume: len(id)} }

func (f *fakeCluster) routes(t *testing.T, self string) *http.ServeMux {
	routes := http.NewServeMux()
	ServeCluster(t.Context(), routes, self, time.Now, func() (Cluster, error) { return f, nil })
	return routes
}

func TestAMasterReportsTheLeadersFigures(t *testing.T) {
	f := &fakeCluster{status: admin.Status{
		Leader: "a:1", Masters: []string{"a:1", "b:1", "c:1"},
		Volumes: admin.VolumeCounts{Total: 20, Degraded: 5, Unavailable: 2, Moving: 4},
		Backlog: admin.Backlog{Repairs: 7, Moves: 6, Left: 1500 * time.Millisecond},
		Servers: []admin.ServerStatus{{ID: "s1", State: "up"}, {ID: "s2", State: "up"}, {ID: "s3", Address: "d:1", Zone: "z", State: "down"}},
	}}
	want(t, get(f.routes(t, "a:1"), "/metrics"), http.StatusOK, "\ncatena_master_leading 1\n")
	want(t, get(f.routes(t, "b:1"), "/metrics"), http.StatusOK, "\ncatena_master_leading 0\n", "_has_leader 1\n", "_masters 3\n",
		"_volumes 20\n", "_degraded 5\n", "_unavailable 2\n", "_moving 4\n", "_repairs 7\n", "_moves 6\n", "_backlog_seconds 1.5\n",
		`_servers{state="up"} 2`, `_servers{state="drained"} 0`, `_info{address="d:1",server="s3",state="down",zone="z"} 1`)
}

func TestAReportIsSharedBrieflyAndNeverOutlivesTheLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := &fakeCluster{status: admin.Status{Leader: "a:1"}}
		routes := f.routes(t, "a:1")
		for range 3 {
			want(t, get(routes, "/status/cluster"), http.StatusOK, `"leader":"a:1"`)
		}
		if f.asked != 1 {
			t.Errorf("the leader was asked %d times", f.asked)
		}
		f.leaderless = true
		time.Sleep(reuseFor)
		want(t, get(routes, "/status/cluster"), http.StatusServiceUnavailable, "no master leads")
		scrape := get(routes, "/metrics")
		want(t, scrape, http.StatusOK, "\ncatena_master_has_leader 0\n", "\ncatena_master_leading 0\n")
		if strings.Contains(scrape.Body.String(), "catena_cluster_") {
			t.Errorf("old figures are still served:\n%s", scrape.Body)
		}
	})
}

func TestLocateTakesAnyIDWithinTheLimit(t *testing.T) {
	routes := new(fakeCluster).routes(t, "")
	want(t, get(routes, "/status/locate?id="+url.QueryEscape("a +&\xff")), http.StatusOK, `"volume":5`)
	want(t, get(routes, "/status/locate?id="+strings.Repeat("x", 4096)), http.StatusOK, `"volume":4096`)
	want(t, get(routes, "/status/locate?id="+strings.Repeat("x", 4097)), http.StatusBadRequest, "1 to 4096 bytes, not 4097")
	want(t, get(routes, "/status/locate"), http.StatusBadRequest, "not 0")
}

func TestThePolicyAllowsOnlyThePagesOwnScriptAndStyle(t *testing.T) {
	routes := new(fakeCluster).routes(t, "")
	page := get(routes, "/")
	between := func(start, end string) string {
		_, rest, _ := strings.Cut(page.Body.String(), start)
		inside, _, _ := strings.Cut(rest, end)
		return inside
	}
	policy := page.Header().Get("Content-Security-Policy")
	for _, directive := range []string{
		"default-src 'none';", "frame-ancestors 'none';",
		"script-src " + hashSource(between(`<script type="module">`, "</script>")) + ";",
		"style-src " + hashSource(between("<style>", "</style>")) + ";",
	} {
		if !strings.Contains(policy, directive) {
			t.Errorf("%s is missing from %s", directive, policy)
		}
	}
	want(t, get(routes, "/elsewhere"), http.StatusNotFound)
}

func TestProfilesAreBoundedAndKeepTheArgumentsBack(t *testing.T) {
	routes := http.NewServeMux()
	ServeProfiles(routes)
	want(t, get(routes, "/debug/pprof/goroutine?debug=1"), http.StatusOK, "goroutine profile")
	want(t, get(routes, "/debug/pprof/heap", "Sec-Fetch-Site", "cross-site"), http.StatusForbidden)
	for _, path := range []string{"profile?seconds=301", "trace?seconds=1e9", "heap?seconds=-1"} {
		want(t, get(routes, "/debug/pprof/"+path), http.StatusBadRequest, "1 to 300")
	}
	if reply := get(routes, "/debug/pprof/cmdline"); reply.Code != http.StatusNotFound || strings.Contains(reply.Body.String(), os.Args[0]) {
		t.Errorf("cmdline got %d: %s", reply.Code, reply.Body)
	}
}

func TestAJSONRecordIsOneLineWithServersByName(t *testing.T) {
	var out strings.Builder
	log := NewLogger(&out, LogJSON, slog.LevelWarn)
	log.Info("left out")
	log.Warn("kept", "server", placement.ServerID(3), "zone", "a\n\"b", "error", errors.New("why"))
	var got struct{ Level, Msg, Server, Zone, Error string }
	err := json.Unmarshal([]byte(out.String()), &got)
	if err != nil || strings.Count(out.String(), "\n") != 1 ||
		got.Level != "WARN" || got.Msg != "kept" || got.Server != "s3" || got.Zone != "a\n\"b" || got.Error != "why" {
		t.Errorf("got %s (%v)", &out, err)
	}
}
