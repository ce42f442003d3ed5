package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/client/admin"
)

func newVerify() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Check that all replicas are equal and intact",
		Long: `Compare the serving replicas of every volume, and have each read back from disk.
Then look for every part of every large object, and name the objects that lack one.
It may run under load. The exit status is 1 if any volume has a problem.

Reading a large volume takes long, so --timeout limits only the connection.`,
		Example: `  catena verify`,
		Args:    arguments(0, 0),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return cluster.administer(func(_ context.Context, c *admin.Client) error {
			var bar progress
			found, err := c.Verify(cmd.Context(), func(done, total int) {
				if done == 1 {
					bar = newProgress(cmd.ErrOrStderr(), "Verifying", "volumes", total)
				}
				bar.set(done)
			})
			bar.clear()
			if err != nil {
				return err
			}
			return reportVerification(cmd.OutOrStdout(), found, *asJSON)
		})
	}
	return cmd
}

func reportVerification(w io.Writer, found admin.Verification, asJSON bool) (err error) {
	switch {
	case asJSON:
		err = writeJSON(w, found)
	case len(found.Problems) == 0:
		_, err = fmt.Fprintf(w, "All replicas are equal and intact: %s, %s\n", count(found.Volumes, "volume"), count(int(found.Objects), "object"))
	default:
		for _, problem := range found.Problems {
			fmt.Fprintln(w, printable(problem.String()))
		}
		writeBroken(w, found)
	}
	if len(found.Problems) > 0 {
		return fmt.Errorf("found problems in %d of %s", len(found.Problems), count(found.Volumes, "volume"))
	}
	return err
}

func writeBroken(w io.Writer, found admin.Verification) {
	for _, object := range found.Broken {
		fmt.Fprintf(w, "broken object %s: %s\n", showID(object.ID()), printable(object.Cause))
	}
	if more := int(found.BrokenCount) - len(found.Broken); more > 0 {
		fmt.Fprintf(w, "and %s; verify names more once these are replaced or deleted\n", count(more, "other broken object"))
	}
}
