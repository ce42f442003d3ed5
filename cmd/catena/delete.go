package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/client"
)

// maxDeletesInFlight lets many deletes share each sync of a server's disk.
const maxDeletesInFlight = 256

func newDelete() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete ID",
		Short: "Remove an object, or all that have a prefix",
		Long: `Remove the object ID. With --prefix in place of an ID, remove every object whose ID
starts with that text. An empty prefix is refused: to remove everything, give --all.

The objects go one by one, and one that is created meanwhile may stay. It is safe to
run again. --prefix and --all are never taken from the environment.`,
		Example: `  catena delete greeting
  catena delete lock --if-version 7
  catena delete --prefix tmp/ --dry-run
  catena delete --prefix tmp/`,
	}
	cluster, ifVersion := remoteFlags(cmd, defaultTimeout), ifVersionFlag(cmd)
	many := prefixDeleteFlags(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if !many.chosen() {
			return idAndArguments(0)(cmd, args)
		}
		if len(args) > 0 {
			return fmt.Errorf("unexpected argument %.80q: give only one of an ID, --prefix and --all", args[0])
		}
		return nil
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		switch {
		case many.chosen():
			if err := many.check(); err != nil {
				return err
			}
			return cluster.session(many.run)
		case *many.dryRun:
			return usagef("--dry-run needs --prefix or --all")
		case *many.asJSON && !fromEnvironment(cmd.Flag("json")): // CATENA_JSON may be set for other commands
			return usagef("--json needs --prefix or --all")
		}
		return cluster.call(func(ctx context.Context, c *client.Client) error {
			return c.Delete(ctx, args[0], ifVersion.conditions()...)
		})
	}
	return cmd
}

// prefixDelete holds the flags of a delete of many objects.
type prefixDelete struct {
	cmd                 *cobra.Command
	prefix              *string
	all, dryRun, asJSON *bool
}

// deleted is what a delete of many objects reports. The sizes are as they were listed.
type deleted struct {
	Objects int   `json:"objects"`
	Bytes   int64 `json:"bytes"`
	DryRun  bool  `json:"dry_run"`
}

func prefixDeleteFlags(cmd *cobra.Command) *prefixDelete {
	d := &prefixDelete{
		cmd:    cmd,
		prefix: cmd.Flags().String("prefix", "", "remove every object whose ID starts with this `text`"),
		all:    cmd.Flags().Bool("all", false, "remove every object in the cluster"),
		dryRun: cmd.Flags().Bool("dry-run", false, "print the IDs that --prefix or --all would remove, and remove nothing"),
		asJSON: jsonFlag(cmd),
	}
	// A CATENA_PREFIX that is meant for import must not choose what `catena delete $UNSET` removes.
	keepFromEnvironment(cmd.Flag("prefix"), cmd.Flag("all"))
	return d
}

func (d *prefixDelete) chosen() bool { return *d.all || d.cmd.Flags().Changed("prefix") }

func (d *prefixDelete) check() error {
	word, _, _ := strings.Cut(*d.prefix, "=")
	name, dashes := strings.CutPrefix(word, "--")
	switch {
	case *d.prefix == "" && !*d.all:
		return usagef("the prefix is empty, and so matches every object: if you mean that, give --all")
	case *d.prefix != "" && *d.all:
		return usagef("--all removes every object, so it takes no prefix")
	case dashes && d.cmd.Flag(name) != nil: // as in --prefix $UNSET --dry-run
		return usagef("--prefix has no value: it is followed by the flag %s", word)
	case d.cmd.Flags().Changed("if-version"):
		return usagef("--if-version is for one object, and needs an ID")
	}
	return checkPrefix(*d.prefix)
}

func (d *prefixDelete) run(ctx context.Context, c *client.Client) (err error) {
	stdout, stderr, began := d.cmd.OutOrStdout(), d.cmd.ErrOrStderr(), time.Now()
	var tally deleted
	switch {
	case !*d.dryRun:
		tally, err = deleteListed(ctx, c, *d.prefix, newProgress(stderr, "Deleting", "objects", 0))
	case *d.asJSON:
		tally, err = previewDelete(io.Discard, c.List(ctx, *d.prefix))
	default:
		tally, err = previewDelete(stdout, c.List(ctx, *d.prefix))
	}
	if err != nil {
		return stoppedAfter(ctx, err, tally.Objects, "object")
	}
	total := count(tally.Objects, "object") + ", " + humanize.IBytes(uint64(tally.Bytes))
	if tally.DryRun {
		fmt.Fprintf(stderr, "Would delete %s\n", total)
	} else {
		fmt.Fprintf(stderr, "Deleted %s, in %v\n", total, time.Since(began).Round(time.Millisecond))
	}
	if *d.asJSON {
		return writeJSON(stdout, tally)
	}
	return nil
}

// previewDelete prints the IDs and counts them. After an error it counts none, since none is gone.
func previewDelete(w io.Writer, objects listing) (deleted, error) {
	tally, out := deleted{DryRun: true}, bufio.NewWriter(w)
	for object, err := range objects {
		if err == nil {
			_, err = fmt.Fprintln(out, showID(object.ID))
		}
		if err != nil {
			_ = out.Flush() // the first error is the one to report
			return deleted{}, err
		}
		tally.Objects++
		tally.Bytes += object.Size
	}
	return tally, out.Flush()
}

// deleter is the part of a client that deleteListed uses.
type deleter interface {
	List(ctx context.Context, prefix string, options ...client.ListOption) listing
	Delete(ctx context.Context, id string, options ...client.UpdateOption) error
}

// deleteListed deletes as it lists, and stops at the first failure.
func deleteListed(ctx context.Context, store deleter, prefix string, bar progress) (deleted, error) {
	defer bar.clear()
	var (
		mu      sync.Mutex
		tally   deleted
		listErr error
	)
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(maxDeletesInFlight)
	for object, err := range store.List(ctx, prefix) {
		if listErr = cmp.Or(err, ctx.Err()); listErr != nil {
			break
		}
		workers.Go(func() error {
			switch err := store.Delete(ctx, object.ID); {
			case errors.Is(err, client.ErrNotFound): // deleted or expired since it was listed
				return nil
			case err != nil:
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			tally.Objects++
			tally.Bytes += object.Size
			bar.set(tally.Objects)
			return nil
		})
	}
	err := cmp.Or(workers.Wait(), listErr) // a failed delete also ends the listing, so it comes first
	return tally, err
}
