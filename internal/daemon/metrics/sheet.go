package metrics

import (
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// Sheet takes the figures of one scrape. Labels are given as a name, then its value.
type Sheet struct{ out chan<- prometheus.Metric }

// Gauge writes a figure that may rise and fall.
func (s Sheet) Gauge(name, help string, value float64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

// Flag writes a gauge that is 1 or 0.
func (s Sheet) Flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	s.Gauge(name, help, value)
}

// CertificateExpiry adds the metric that masters and servers share, unless the time is zero.
func (s Sheet) CertificateExpiry(expiry time.Time) {
	if !expiry.IsZero() {
		s.Gauge("catena_certificate_expiry_timestamp_seconds", "When the certificate in use runs out.", float64(expiry.Unix()))
	}
}

// Counter writes a figure that only rises.
func (s Sheet) Counter(name, help string, value uint64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, float64(value))
}

// Histogram writes the buckets of h that the scale names.
func (s Sheet) Histogram(name, help string, h *Histogram, scale Scale, labels ...string) {
	buckets, count := map[float64]uint64{}, uint64(0)
	for power, n := range h.counts {
		if count += n; scale.Least <= power && power <= scale.Greatest {
			buckets[float64(uint64(1)<<power)/scale.PerUnit] = count
		}
	}
	s.out <- prometheus.MustNewConstHistogram(describe(name, help, labels), count, float64(h.sum)/scale.PerUnit, buckets)
}

func describe(name, help string, pairs []string) *prometheus.Desc {
	labels := prometheus.Labels{}
	for i := 0; i < len(pairs); i += 2 {
		labels[pairs[i]] = strings.ToValidUTF8(pairs[i+1], "\uFFFD") // a zone may be any bytes
	}
	return prometheus.NewDesc(name, help, nil, labels)
}
