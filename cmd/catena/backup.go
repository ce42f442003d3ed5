package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/archive"
)

const (
	defaultBackupRate = 125_000_000 // 1Gbit
	backupBurstBytes  = 1 << 20
)

func newBackup() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write every object to an archive",
		Long: `Write every object of a live cluster to an archive, or with - to standard output.

Each volume is saved as of one moment, which is not before the backup began.
FILE appears, or is replaced, only once the archive is whole.`,
		Example: `  catena backup monday.catena
  catena backup - | zstd > monday.catena.zst`,
		Args: arguments(1, 1),
	}
	cluster, asJSON := remoteFlags(cmd, transferTimeout), jsonFlag(cmd)
	limit := bandwidth(defaultBackupRate)
	cmd.Flags().Var(&limit, "rate", "write no faster than this, such as 50MB or 1Gbit; 0 for no limit")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch path := args[0]; {
		case path == "":
			return usagef("name a file, or - for standard output")
		case path == "-" && *asJSON:
			return usagef("--json and the archive cannot both go to standard output: name a file")
		case path == "-" && isTerminal(cmd.OutOrStdout()):
			return usagef("an archive is not for a terminal: name a file, or redirect the output")
		}
		return cluster.administer(func(_ context.Context, c *admin.Client) error {
			ctx := cmd.Context()
			summary, err := backUp(ctx, cmd, c, args[0], cluster.timeout, limit)
			if err != nil && ctx.Err() != nil {
				return errors.New("interrupted: no backup was made")
			} else if err != nil {
				return fmt.Errorf("%w\nno backup was made", err)
			}
			fmt.Fprintf(cmd.ErrOrStderr(), "Backed up %s, in %v\n", describeTotals(summary.Totals), time.Since(summary.Began).Round(time.Millisecond))
			if *asJSON {
				return writeJSON(cmd.OutOrStdout(), summary)
			}
			return nil
		})
	}
	return cmd
}

func backUp(ctx context.Context, cmd *cobra.Command, c *admin.Client, path string, timeout time.Duration, limit bandwidth) (summary archive.Summary, err error) {
	var (
		bar   progress
		drawn time.Time
	)
	defer func() { bar.clear() }()
	opts := archive.WriteOptions{
		Progress: func(done, volumes int, bytes int64) {
			if drawn.IsZero() {
				bar = newProgress(cmd.ErrOrStderr(), "Backing up", "volumes", volumes)
			}
			if time.Since(drawn) > 100*time.Millisecond {
				drawn = time.Now()
				bar.describe("Backing up", bytes)
				bar.set(done)
			}
		},
		Restarted: func(cause error) {
			bar.clear()
			fmt.Fprintf(cmd.ErrOrStderr(), "%s; taking the volume again\n", printable(cause.Error()))
		},
	}
	write := func(out io.Writer) (err error) {
		if limit > 0 {
			out = pacedWriter{ctx, out, rate.NewLimiter(rate.Limit(limit), backupBurstBytes)}
		}
		summary, err = archive.Write(func(sink admin.BackupSink) error { return c.Backup(ctx, sink, timeout) }, out, opts)
		return err
	}
	if path == "-" {
		err = write(cmd.OutOrStdout())
	} else {
		err = archive.WriteFile(path, write)
	}
	return summary, err
}

type pacedWriter struct {
	ctx     context.Context
	out     io.Writer
	limiter *rate.Limiter
}

func (w pacedWriter) Write(p []byte) (int, error) {
	for left := len(p); left > 0; left -= w.limiter.Burst() {
		if err := w.limiter.WaitN(w.ctx, min(left, w.limiter.Burst())); err != nil {
			return 0, err
		}
	}
	return w.out.Write(p)
}

func describeTotals(t archive.Totals) string {
	return count(int(t.Objects), "object") + ", " + humanize.IBytes(uint64(t.Bytes))
}
