package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/archive"
)

func newRestore() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load an archive into a cluster, or check it",
		Long: `Load an archive from catena backup, or with - from standard input, into a cluster
of any shape. All of it is checked before the first write, so a pipe is first
copied to $TMPDIR. Objects get new versions. It is safe to run again.

An object that the cluster already has, and that differs from the archive's, is
named and kept, the rest go on, and the exit status is 4. Nothing is deleted.
With --overwrite it is replaced, and so is one that can no longer be read to its end.`,
		Example: `  catena restore monday.catena
  catena restore --check monday.catena
  zstd -dc monday.catena.zst | catena restore -`,
		Args: arguments(1, 1),
	}
	cluster := remoteFlags(cmd, transferTimeout)
	r := restoring{cmd: cmd, asJSON: jsonFlag(cmd)}
	checkOnly := cmd.Flags().Bool("check", false, "only check the archive, which needs no cluster")
	cmd.Flags().BoolVar(&r.overwrite, "overwrite", false, "replace objects that differ from the archive's")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in := cmd.InOrStdin()
		r.name, r.bytes = "standard input", -1
		switch path := args[0]; {
		case *checkOnly && r.overwrite:
			return usagef("--check writes nothing, so it takes no --overwrite")
		case path == "" || path == "-" && isTerminal(in):
			return usagef("name a file, or pipe an archive to -")
		case path != "-":
			f, err := os.Open(path)
			if err != nil {
				return err
			}
			defer f.Close() //nolint:errcheck // it was only read
			in, r.name = f, showID(path)
			if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
				r.bytes = info.Size()
			}
		}
		if *checkOnly {
			return r.reportCheck(in)
		}
		return cluster.session(func(ctx context.Context, c *client.Client) error { return r.restore(ctx, c, in) })
	}
	return cmd
}

type restoring struct {
	cmd       *cobra.Command
	name      string
	bytes     int64 // negative if unknown
	overwrite bool
	asJSON    *bool
}

func (r *restoring) check(in io.Reader) (*archive.Checked, error) {
	bar := newByteProgress(r.cmd.ErrOrStderr(), "Checking", r.bytes)
	defer bar.clear()
	checked, err := archive.Check(r.cmd.Context(), io.TeeReader(in, bar))
	if errors.Is(err, context.Canceled) {
		return nil, errors.New("interrupted")
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", r.name, err)
	}
	return checked, nil
}

func (r *restoring) reportCheck(in io.Reader) error {
	checked, err := r.check(in)
	if err != nil {
		return err
	}
	if *r.asJSON {
		return writeJSON(r.cmd.OutOrStdout(), checked.Summary)
	}
	_, err = fmt.Fprintf(r.cmd.OutOrStdout(), "The archive is whole and intact: %s, from cluster %s at %s\n",
		describeTotals(checked.Totals), showID(checked.Cluster), checked.Began.Format(time.RFC3339))
	return err
}

func (r *restoring) restore(ctx context.Context, to *client.Client, in io.Reader) error {
	began, stderr := time.Now(), r.cmd.ErrOrStderr()
	replay, err := archive.NewReplay(in)
	if err != nil {
		return err
	}
	defer replay.Close() //nolint:errcheck // nothing in it is needed any more
	checked, err := r.check(replay)
	if err == nil {
		in, err = replay.Again()
	}
	if err != nil {
		return fmt.Errorf("%w\nnothing was restored", err)
	}

	bar := newProgress(stderr, "Restoring", "objects", int(checked.Objects))
	outcome, err := archive.Restore(ctx, to, checked, in, archive.RestoreOptions{
		Overwrite: r.overwrite,
		Progress:  func(o archive.Outcome) { bar.set(int(o.Objects())) },
		Kept: func(id string) {
			bar.clear()
			fmt.Fprintf(stderr, "kept %s: it differs from the archive's\n", showID(id))
		},
	})
	bar.clear()
	if done := humanize.Comma(outcome.Objects()) + " of " + count(int(checked.Objects), "object"); err != nil && ctx.Err() != nil {
		return fmt.Errorf("interrupted after %s; it is safe to run again", done)
	} else if err != nil {
		return fmt.Errorf("%w\nstopped after %s; it is safe to run again", err, done)
	}

	written := archive.Totals{Objects: outcome.Restored + outcome.Replaced, Bytes: outcome.Bytes}
	fmt.Fprintf(stderr, "Restored %s, in %v (%s replaced, %s already there)\n", describeTotals(written),
		time.Since(began).Round(time.Millisecond), humanize.Comma(outcome.Replaced), humanize.Comma(outcome.Present))
	if *r.asJSON {
		err = writeJSON(r.cmd.OutOrStdout(), outcome)
	}
	if outcome.Kept > 0 {
		return fmt.Errorf("%w: kept %s of the cluster's, named above; --overwrite takes the archive's instead",
			client.ErrConditionFailed, count(int(outcome.Kept), "object"))
	}
	return err
}
