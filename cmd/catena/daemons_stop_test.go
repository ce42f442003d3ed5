package main

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAStopHasADeadline(t *testing.T) {
	for takes, want := range map[time.Duration]error{0: nil, stopTimeout - time.Second: nil, time.Hour: errStopHangs} {
		synctest.Test(t, func(t *testing.T) {
			const signalAfter = 2 * stopTimeout // the deadline must count from the signal
			ctx, cancel := context.WithTimeout(t.Context(), signalAfter)
			defer cancel()
			var log strings.Builder
			began := time.Now()
			err := runUntilStopped(ctx, slog.New(slog.NewTextHandler(&log, nil)), func(ctx context.Context) error {
				<-ctx.Done()
				time.Sleep(takes)
				return nil
			})
			if took := time.Since(began) - signalAfter; !errors.Is(err, want) || took != min(takes, stopTimeout) || !strings.Contains(log.String(), "stopping") {
				t.Errorf("a stop that takes %v ended after %v with %v, and logged %q", takes, took, err, &log)
			}
			time.Sleep(takes) // a bubble must outlive its goroutines
		})
	}
}
