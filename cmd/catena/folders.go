package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/tree"
)

// transferTimeout is longer than the default because each operation queues behind many others.
const transferTimeout = 30 * time.Second

func newImport() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import DIR",
		Short: "Store every file of a folder",
		Long: `Store every file below DIR as an object whose ID is --prefix and the file's path.

A file that cannot be stored (unreadable, over 5 TiB, a symbolic link or a device)
is named, the rest go on, and the exit status is 1. It is safe to run again.`,
		Example: `  catena import ~/photos --prefix photos/`,
		Args:    arguments(1, 1),
	}
	t := transferFlags(cmd, "put this `text` before each path")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return t.run("Imported", "file", func(ctx context.Context, c *client.Client) (tree.Tally, error) {
			total := 0
			if isTerminal(cmd.ErrOrStderr()) {
				total, _ = tree.Count(ctx, args[0]) // Import meets the same error
			}
			return tree.Import(ctx, folderStore{c}, args[0], t.options("Importing", total))
		})
	}
	return cmd
}

func newExport() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export DIR",
		Short: "Write objects to a folder as files",
		Long: `Write every object whose ID starts with --prefix to a file below DIR, named by the
rest of the ID. Files of the same name are replaced, and others are left alone.

A file appears whole or not at all, and nothing is written outside DIR. An ID that
cannot be a file is named, the rest go on, and the exit status is 1.`,
		Example: `  catena export ~/photos-again --prefix photos/`,
		Args:    arguments(1, 1),
	}
	t := transferFlags(cmd, "export only IDs that start with this `text`, and take it off")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return t.run("Exported", "object", func(ctx context.Context, c *client.Client) (tree.Tally, error) {
			return tree.Export(ctx, folderStore{c}, args[0], t.options("Exporting", 0))
		})
	}
	return cmd
}

// folderStore is a client as package tree wants it.
type folderStore struct{ *client.Client }

func (s folderStore) Upload(ctx context.Context, id string, r io.Reader, size int64) error {
	_, err := s.Client.Upload(ctx, id, r, withSize(size)...)
	return err
}

func (s folderStore) Open(ctx context.Context, id string) (io.ReadCloser, error) {
	return s.Client.Open(ctx, id)
}

// transfer holds the flags and the output that import and export share.
type transfer struct {
	cmd     *cobra.Command
	cluster *remote
	prefix  *string
	asJSON  *bool
	bar     progress
}

func transferFlags(cmd *cobra.Command, prefixUsage string) *transfer {
	return &transfer{
		cmd:     cmd,
		cluster: remoteFlags(cmd, transferTimeout),
		prefix:  cmd.Flags().String("prefix", "", prefixUsage),
		asJSON:  jsonFlag(cmd),
	}
}

func (t *transfer) options(doing string, total int) tree.Options {
	t.bar = newProgress(t.cmd.ErrOrStderr(), doing, "files", total)
	return tree.Options{
		Prefix: *t.prefix,
		Progress: func(files int, bytes int64) {
			t.bar.describe(doing, bytes)
			t.bar.set(files)
		},
		Skipped: func(name string, reason error) {
			t.bar.clear()
			fmt.Fprintf(t.cmd.ErrOrStderr(), "skipped %s: %s\n", showID(name), printable(reason.Error()))
		},
	}
}

func (t *transfer) run(done, noun string, work func(context.Context, *client.Client) (tree.Tally, error)) error {
	if err := checkPrefix(*t.prefix); err != nil {
		return err
	}
	return t.cluster.session(func(ctx context.Context, c *client.Client) error {
		began := time.Now()
		tally, err := work(ctx, c)
		t.bar.clear()
		if err != nil {
			return stoppedAfter(ctx, err, tally.Files, noun)
		}

		took := time.Since(began)
		fmt.Fprintf(t.cmd.ErrOrStderr(), "%s %s, %s, in %v (%s/s)\n", done, count(tally.Files, noun),
			humanize.IBytes(uint64(tally.Bytes)), took.Round(time.Millisecond), humanize.IBytes(uint64(float64(tally.Bytes)/took.Seconds())))
		if *t.asJSON {
			err = writeJSON(t.cmd.OutOrStdout(), tally)
		}
		if tally.Skipped > 0 {
			return fmt.Errorf("skipped %s, named above", count(tally.Skipped, noun))
		}
		return err
	})
}
