package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

// openUpload is what uploads reports of a multipart upload.
type openUpload struct {
	jsonID
	UploadID string        `json:"upload_id"`
	Began    time.Time     `json:"began"`
	TTL      time.Duration `json:"ttl_ns"`
}

func newUploads() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "uploads [PREFIX]",
		Short: "List unfinished multipart uploads, or abort one",
		Long: `List the open multipart uploads of the IDs that start with PREFIX. Each line has the
upload's own ID, when it began, the time that it has left, and the object's ID.

With --abort, the argument is the object's whole ID. That frees the upload's pieces,
and leaves the object as it is.`,
		Example: `  catena uploads films/
  catena uploads films/final.mkv --abort 000000000000002a`,
		Args: arguments(0, 1),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	abort := cmd.Flags().String("abort", "", "give up the `upload` with this ID")
	keepFromEnvironment(cmd.Flag("abort"))

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		prefix := strings.Join(args, "")
		if err := checkPrefix(prefix); err != nil {
			return err
		}
		switch {
		case !cmd.Flags().Changed("abort"):
			return cluster.session(func(ctx context.Context, c *client.Client) error {
				return listUploads(ctx, cmd.OutOrStdout(), c, prefix, *asJSON)
			})
		case prefix == "" || *abort == "":
			return usagef("--abort needs both IDs that catena uploads shows: the form is catena uploads ID --abort UPLOAD")
		}
		return cluster.call(func(ctx context.Context, c *client.Client) error {
			return c.AbortMultipart(ctx, client.Multipart{ID: prefix, UploadID: *abort})
		})
	}
	return cmd
}

// listUploads leaves a JSON array open after an error, so that it cannot pass for the whole.
func listUploads(ctx context.Context, w io.Writer, c *client.Client, prefix string, asJSON bool) error {
	opening, separator, closing := "", "", ""
	if asJSON {
		opening, closing = "[", "]\n"
	}
	fmt.Fprint(w, opening)
	for m, err := range c.ListMultiparts(ctx, prefix) {
		switch {
		case err != nil:
		case asJSON:
			fmt.Fprint(w, separator)
			separator, err = ",", writeJSON(w, openUpload{newJSONID(m.ID), m.UploadID, m.Began.UTC(), m.TTL})
		default:
			_, err = fmt.Fprintf(w, "%s  %s %7s  %s\n", m.UploadID, showTime(m.Began), showTTL(m.TTL), showID(m.ID))
		}
		if err != nil {
			return err
		}
	}
	_, err := fmt.Fprint(w, closing)
	return err
}
