package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

// described is what stat and list report of an object.
type described struct {
	jsonID
	Version  client.Version `json:"version"`
	Size     int64          `json:"size"`
	Checksum string         `json:"checksum"`
}

func describe(object client.Info) described {
	return described{newJSONID(object.ID), object.Version, object.Size, fmt.Sprintf("%016x", object.Checksum)}
}

func newGet() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Write an object's exact bytes to standard output",
		Example: `  catena get greeting
  catena get photos/cat.jpg > cat.jpg`,
		Args: idAndArguments(0),
	}
	cluster := remoteFlags(cmd, defaultTimeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return cluster.call(func(ctx context.Context, c *client.Client) error {
			value, _, err := c.Get(ctx, args[0])
			if err != nil {
				return err
			}
			_, err = cmd.OutOrStdout().Write(value)
			return err
		})
	}
	return cmd
}

func newStat() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stat ID",
		Short: "Show an object's version, size and checksum",
		Example: `  catena stat greeting
  catena stat greeting --json | jq .version`,
		Args: idAndArguments(0),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return cluster.call(func(ctx context.Context, c *client.Client) error {
			object, err := c.Stat(ctx, args[0])
			if err != nil {
				return err
			}
			if *asJSON {
				return writeJSON(cmd.OutOrStdout(), describe(object))
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "id        %s\nversion   %d\nsize      %d (%s)\nchecksum  %016x\n",
				showID(object.ID), object.Version, object.Size, humanize.IBytes(uint64(object.Size)), object.Checksum)
			return err
		})
	}
	return cmd
}

func newList() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [PREFIX]",
		Short: "List IDs in byte order",
		Long: `List the IDs that start with PREFIX, in byte order, one a line. An ID that is not
plain text is shown in quotes, with escapes; -0 and --json give it exactly.

Every object that exists for the whole listing appears once. One that is created
or deleted meanwhile may or may not.`,
		Example: `  catena list photos/
  catena list --long
  catena list -0 tmp/ | xargs -0 -n 1 catena delete --`,
		Args: arguments(0, 1),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	null := cmd.Flags().BoolP("null", "0", false, "print each ID exactly, followed by a NUL byte")
	long := cmd.Flags().BoolP("long", "l", false, "print the version and size before each ID")
	after := cmd.Flags().String("after", "", "start after this `ID`")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		prefix := strings.Join(args, "")
		if err := checkPrefix(prefix); err != nil {
			return err
		}
		if *asJSON && *null || *asJSON && *long || *null && *long {
			return usagef("give only one of --json, --null and --long")
		}
		return cluster.session(func(ctx context.Context, c timedClient) error {
			objects := c.List(ctx, prefix, client.After(*after))
			out := bufio.NewWriter(cmd.OutOrStdout())
			var err error
			if *asJSON {
				err = listJSON(out, objects)
			} else {
				err = listText(out, objects, *null, *long)
			}
			if flushErr := out.Flush(); err == nil {
				err = flushErr
			}
			return err
		})
	}
	return cmd
}

func listText(w io.Writer, objects listing, null, long bool) error {
	for object, err := range objects {
		switch {
		case err != nil:
		case null && strings.Contains(object.ID, "\x00"): // it would be read as two other IDs
			err = fmt.Errorf("the ID %s holds a NUL byte, which -0 cannot show: use --json", showID(object.ID))
		case null:
			_, err = io.WriteString(w, object.ID+"\x00")
		case long:
			_, err = fmt.Fprintf(w, "%10d %10d  %s\n", object.Version, object.Size, showID(object.ID))
		default:
			_, err = fmt.Fprintln(w, showID(object.ID))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// listJSON streams one array. After an error it is left open, so that it cannot pass for the whole.
func listJSON(w io.Writer, objects listing) error {
	fmt.Fprint(w, "[")
	separator := ""
	for object, err := range objects {
		if err != nil {
			return err
		}
		fmt.Fprint(w, separator)
		separator = ","
		if err := writeJSON(w, describe(object)); err != nil {
			return err
		}
	}
	_, err := fmt.Fprintln(w, "]")
	return err
}
