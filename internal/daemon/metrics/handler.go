package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	// A scrape may wait behind a hung disk, so scrapes must not pile up.
	concurrentScrapes = 8
	scrapeTimeout     = 8 * time.Second
)

// Serve adds /metrics to routes, with the Go runtime's, the process's, and what fill writes at each scrape.
func Serve(routes *http.ServeMux, fill func(Sheet)) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), collector(fill))
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		MaxRequestsInFlight: concurrentScrapes,
		Timeout:             scrapeTimeout,
		DisableCompression:  true, // a compressor takes more memory than a scrape has bytes
	}))
}

type collector func(Sheet)

// Describe names nothing, because the registry would have to scrape to find out.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (fill collector) Collect(out chan<- prometheus.Metric) { fill(Sheet{out}) }
