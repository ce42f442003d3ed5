package monitor

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/metrics"
)

const (
	// reuseFor bounds the work that any number of pages and scrapes give the leader.
	reuseFor = 500 * time.Millisecond
	// statusTimeout is longer than an election, and shorter than the timeouts of the page and of Prometheus.
	statusTimeout = 3 * time.Second
	// dialTimeout may come before it, once.
	dialTimeout = time.Second
)

// Cluster is the part of an [admin.Client] that shows the cluster.
type Cluster interface {
	Status(context.Context) (admin.Status, error)
	Locate(id string) client.Location
}

// ServeCluster adds the status page and /metrics to the routes of the master that others know as self.
// expiry is that of its certificate. For a real cluster, reach comes from [Reach].
func ServeCluster(ctx context.Context, routes *http.ServeMux, self string, expiry func() time.Time, reach func() (Cluster, error)) {
	w := &watcher{ctx: ctx, self: self, reach: reach}
	metrics.Serve(routes, func(sheet metrics.Sheet) {
		w.scrape(sheet)
		sheet.CertificateExpiry(expiry())
	})
	routes.Handle("GET /{$}", newPage())
	routes.HandleFunc("GET /status/cluster", w.serveStatus)
	routes.HandleFunc("GET /status/locate", w.serveLocation)
}

// watcher shares one report among all who ask at about the same time.
type watcher struct {
	ctx   context.Context // not a request's, whose end would fail the others
	self  string
	reach func() (Cluster, error)

	mu      sync.Mutex // held while the leader is asked
	last    admin.Status
	lastErr error
	lastAt  time.Time
}

func (w *watcher) status() (admin.Status, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Since(w.lastAt) >= reuseFor {
		w.last, w.lastErr = w.ask()
		w.lastAt = time.Now()
	}
	return w.last, w.lastErr
}

func (w *watcher) ask() (admin.Status, error) {
	cluster, err := w.reach()
	if err != nil {
		return admin.Status{}, err
	}
	ctx, cancel := context.WithTimeout(w.ctx, statusTimeout)
	defer cancel()
	return cluster.Status(ctx)
}
