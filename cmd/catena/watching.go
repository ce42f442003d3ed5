package main

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/gateway"
)

// watching holds the flags with which an operator looks into a daemon.
type watching struct {
	level slog.Level
}

func (w *watching) addFlags(cmd *cobra.Command) {
	cmd.Flags().TextVar(&w.level, "log-level", slog.LevelInfo, "the least `level` to log: debug, info, warn or error")
}

func (w *watching) logger(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: w.level}))
}

func (*daemon) checkWatching() error { return nil }

func (*daemon) routes() *http.ServeMux { return http.NewServeMux() }

func (d *daemon) masterRoutes(context.Context, *gateway.Gateway) *http.ServeMux { return d.routes() }
