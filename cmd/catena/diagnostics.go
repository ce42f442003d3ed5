package main

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/monitor"
	"github.com/catenastore/catena/internal/transport/security"
)

// diagnostics holds the flags with which an operator looks into a daemon.
type diagnostics struct {
	level  slog.Level
	format monitor.LogFormat
	pprof  bool
}

func diagnosticFlags(w *diagnostics) *pflag.FlagSet {
	flags := pflag.NewFlagSet("diagnostics", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.TextVar(&w.level, "log-level", slog.LevelInfo, "the least `level` to log: debug, info, warn or error")
	flags.TextVar(&w.format, "log-format", monitor.LogText, "the `format` of the log: text or json")
	flags.BoolVar(&w.pprof, "pprof", false, "serve Go's profiles under /debug/pprof/ on the HTTP port")
	return flags
}

func (w *diagnostics) logger(cmd *cobra.Command) *slog.Logger {
	if queue, ok := cmd.ErrOrStderr().(*monitor.LogQueue); ok {
		queue.SetFormat(w.format)
	}
	return monitor.NewLogger(cmd.ErrOrStderr(), w.format, w.level)
}

func (d *daemon) checkDiagnostics() error {
	if d.pprof && d.http == "" {
		return usagef("--pprof needs --http: give an address to serve the profiles at")
	}
	return nil
}

func (d *daemon) routes() *http.ServeMux {
	routes := http.NewServeMux()
	if d.pprof {
		monitor.ServeProfiles(routes)
	}
	return routes
}

func (d *daemon) masterRoutes(ctx context.Context, cluster admin.Config, id *security.Identity) *http.ServeMux {
	routes := d.routes()
	monitor.ServeCluster(ctx, routes, cmp.Or(d.advertise, d.listen), id.Expiry, monitor.Reach(ctx, cluster))
	return routes
}
