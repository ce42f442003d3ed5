package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/server"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/placement"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startCluster runs a master and a server in this process, and returns their routes.
func startCluster(t *testing.T) (store *client.Client, ofMaster, ofServer *http.ServeMux) {
	ports, err := local.ReservePorts(1)
	must(t, err)
	t.Cleanup(ports.Release)
	address, logger := fmt.Sprint("127.0.0.1:", ports.First), slog.New(slog.DiscardHandler)
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers = 2, 1, 1
	ofMaster, ofServer = http.NewServeMux(), http.NewServeMux()
	masterConfig := master.Config{Dir: t.TempDir(), Listen: address, Settings: settings, Logger: logger}
	serverConfig := server.Config{
		Dir: t.TempDir(), Listen: "127.0.0.1:0", Masters: []string{address}, Routes: ofServer,
		MemoryBytes: 64 << 20, ReserveBytes: 64 << 20, Logger: logger,
	}

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	var running sync.WaitGroup
	var masterErr, serverErr error
	running.Go(func() { masterErr = master.Run(ctx, masterConfig); cancel() })
	running.Go(func() { serverErr = server.Run(ctx, serverConfig); cancel() })
	t.Cleanup(func() { cancel(); running.Wait(); must(t, errors.Join(masterErr, serverErr)) })

	await.True(t, "the master to listen", func() bool {
		store, err = client.Dial(ctx, []string{address}, client.WithTimeout(time.Minute))
		return err == nil || ctx.Err() != nil
	})
	must(t, errors.Join(err, ctx.Err()))
	t.Cleanup(func() { must(t, store.Close()) })
	ServeCluster(ctx, ofMaster, address, time.Now, Reach(ctx, admin.Config{Masters: []string{address}}))
	return store, ofMaster, ofServer
}

func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func read(t *testing.T, name string) string {
	text, err := os.ReadFile("../../../" + name)
	must(t, err)
	return string(text)
}

func TestTheMetricsOfARealCluster(t *testing.T) {
	store, ofMaster, ofServer := startCluster(t)
	for _, id := range []string{"a", "b", "c"} {
		_, err := store.Put(t.Context(), id, []byte("value"))
		must(t, err)
	}
	if _, _, err := store.Get(t.Context(), "absent"); !errors.Is(err, client.ErrNotFound) {
		t.Fatal(err)
	}
	fromMaster, fromServer := get(ofMaster, "/metrics"), get(ofServer, "/metrics")
	scraped := fromMaster.Body.String() + fromServer.Body.String()
	alerts, manual := read(t, "deploy/alerts.yml"), read(t, "docs/monitoring.md")

	t.Run("tell what happened", func(t *testing.T) {
		want(t, fromMaster, http.StatusOK, "\ncatena_master_leading 1\n", "\ncatena_cluster_volumes 2\n", "\ngo_goroutines ")
		want(t, fromServer, http.StatusOK, `_requests_total{op="put",outcome="ok"} 3`+"\n", `_requests_total{op="get",outcome="not_found"} 1`+"\n",
			`_requests_total{op="get",outcome="ok"} 0`, "_objects 3\n", "_replicas 2\n", "_heads 2\n", "_tails 2\n", "_sent_updates 0\n", "_disk_full 0\n")
		for _, name := range []string{
			`request_seconds_sum{op="put"}`, "batch_requests_sum", "sync_seconds_sum", "sync_bytes_sum",
			"cache_lookups_total", "disk_free_bytes", "live_bytes", "streams",
		} {
			if values := matches(`\ncatena_server_`+regexp.QuoteMeta(name)+` (\S+)`, scraped); len(values) != 1 || values[0] == "0" {
				t.Errorf("%s is %v", name, values)
			}
		}
	})
	t.Run("are all that the alerts and the manual name", func(t *testing.T) {
		for _, text := range []string{alerts, manual} {
			names := matches(`\b(catena_\w+)`, text)
			if len(names) < 15 {
				t.Errorf("found only %v", names)
			}
			for _, name := range names {
				if !regexp.MustCompile(`\n(# TYPE )?` + name + `[ {]`).MatchString(scraped) {
					t.Errorf("there is no metric %s", name)
				}
			}
		}
	})
	t.Run("are in the manual, as the alerts are", func(t *testing.T) {
		for _, name := range append(matches(`# TYPE (catena_\w+)`, scraped), matches(`alert: (\w+)`, alerts)...) {
			if !strings.Contains(manual, "`"+name+"`") {
				t.Errorf("docs/monitoring.md leaves out %s", name)
			}
		}
	})
}
