package probe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/catenastore/catena/internal/tools/local"
)

// Removals returns a line of the master's log for each time that it has removed servers from their chains.
func Removals(master *local.Process) (lines []string, _ error) {
	log, err := master.Log()
	for line := range strings.Lines(log) {
		if strings.Contains(line, "removed=") && !strings.Contains(line, "removed=[]") {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines, err
}

// ErrNoMetric means that a process does not export a metric, as an older release may not.
var ErrNoMetric = errors.New("no such metric")

// Metric reads a metric that has no labels, from a process that serves HTTP.
func Metric(ctx context.Context, p *local.Process, name string) (float64, error) {
	page, err := metricsPage(ctx, p)
	if err != nil {
		return 0, fmt.Errorf("read the metrics of %s: %w", p.Name, err)
	}
	for line := range strings.Lines(page) {
		if text, found := strings.CutPrefix(line, name+" "); found {
			return strconv.ParseFloat(strings.TrimSpace(text), 64)
		}
	}
	return 0, fmt.Errorf("%s: %w: %s", p.Name, ErrNoMetric, name)
}

func metricsPage(ctx context.Context, p *local.Process) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.HTTP+"/metrics", nil)
	if err != nil {
		return "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close() //nolint:errcheck // only read
	if response.StatusCode != http.StatusOK {
		return "", errors.New(response.Status)
	}
	page, err := io.ReadAll(response.Body)
	return string(page), err
}
