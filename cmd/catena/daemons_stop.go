package main

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/daemon/monitor"
)

// stopTimeout is well over what a sound stop takes, and less than `catena up` and the systemd unit wait before they kill.
const stopTimeout = 18 * time.Second

var errStopHangs = fmt.Errorf("gave up on a clean stop after %v: check whether the disk responds; nothing that was acknowledged is lost", stopTimeout)

// serve runs a daemon, and says why it ends, whatever --log-level is.
func (w *diagnostics) serve(cmd *cobra.Command, daemon func(context.Context) error) error {
	log := monitor.NewLogger(cmd.ErrOrStderr(), w.format, slog.LevelInfo)
	err := runUntilStopped(cmd.Context(), log, daemon)
	if err != nil {
		log.Error("stopped by an error", "error", err)
	}
	return err
}

// runUntilStopped leaves behind a daemon that does not stop in time, because nothing can interrupt a sync.
func runUntilStopped(ctx context.Context, log *slog.Logger, daemon func(context.Context) error) error {
	ended := make(chan error, 1)
	go func() { ended <- daemon(ctx) }()
	select {
	case <-ctx.Done():
	case err := <-ended:
		if ctx.Err() == nil {
			return err
		}
		ended <- err // the signal came first, so the log must name it
	}
	log.Info("stopping", "cause", context.Cause(ctx))
	select {
	case err := <-ended:
		return err
	case <-time.After(stopTimeout):
		return errStopHangs
	}
}
