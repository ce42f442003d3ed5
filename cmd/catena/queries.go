package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

// described is what stat and list report of an object.
type described struct {
	jsonID
	Version     client.Version    `json:"version"`
	Size        int64             `json:"size"`
	Checksum    string            `json:"checksum"` // empty if the cluster does not know it
	Modified    time.Time         `json:"modified"`
	TTL         time.Duration     `json:"ttl_ns,omitempty"`
	ContentType string            `json:"content_type,omitempty"`
	Metadata    map[string]string `json:"metadata,omitempty"`
}

func describe(object client.Info) described {
	return described{
		newJSONID(object.ID), object.Version, object.Size, showChecksum(object.Checksum),
		object.Modified.UTC(), object.TTL, object.ContentType, object.Metadata,
	}
}

// showChecksum leaves out a zero, which is what an object of several pieces has in the place of a checksum.
func showChecksum(sum uint64) string {
	if sum == 0 {
		return ""
	}
	return fmt.Sprintf("%016x", sum)
}

// commonPrefix is what list reports in place of the IDs that a delimiter cuts short.
type commonPrefix struct {
	jsonID
	IsPrefix bool `json:"is_prefix"`
}

func showTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func showTTL(ttl time.Duration) string {
	if ttl == 0 {
		return "-"
	}
	return showSeconds(ttl.Seconds())
}

func writeStat(w io.Writer, object client.Info) error {
	var text strings.Builder
	line := func(name, value string) { fmt.Fprintf(&text, "%-9s %s\n", name, value) }
	line("id", showID(object.ID))
	line("version", fmt.Sprint(object.Version))
	line("size", fmt.Sprintf("%d (%s)", object.Size, humanize.IBytes(uint64(object.Size))))
	line("checksum", cmp.Or(showChecksum(object.Checksum), "none (it was uploaded in pieces)"))
	line("modified", showTime(object.Modified))
	if object.TTL != 0 {
		line("ttl", showTTL(object.TTL))
	}
	if object.ContentType != "" {
		line("type", showID(object.ContentType))
	}
	for _, name := range slices.Sorted(maps.Keys(object.Metadata)) {
		line("meta", showID(name)+"="+showID(object.Metadata[name]))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func newStat() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stat ID",
		Short: "Show an object's version, size, checksum and attributes",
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
			return writeStat(cmd.OutOrStdout(), object)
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

With --delimiter, an ID that holds that text after PREFIX is cut at the end of it.
Each such common prefix is shown once, as a folder would be.

Every object that exists for the whole listing appears once. One that is created
or deleted meanwhile may or may not.`,
		Example: `  catena list photos/
  catena list photos/ --delimiter /
  catena list --long
  catena list -0 tmp/ | xargs -0 -n 1 catena stat --`,
		Args: arguments(0, 1),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	null := cmd.Flags().BoolP("null", "0", false, "print each ID exactly, followed by a NUL byte")
	long := cmd.Flags().BoolP("long", "l", false, "print the version, size, modification time and time to live before each ID")
	after := cmd.Flags().String("after", "", "start after this `ID`")
	delimiter := cmd.Flags().String("delimiter", "", "show IDs only up to this `text`, such as /, and each common prefix once")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		prefix := strings.Join(args, "")
		if err := checkPrefix(prefix); err != nil {
			return err
		}
		if len(*after) > client.MaxIDBytes {
			return usagef("--after must be at most %d bytes, not %d", client.MaxIDBytes, len(*after))
		}
		if len(*delimiter) > client.MaxIDBytes {
			return usagef("--delimiter must be at most %d bytes, not %d", client.MaxIDBytes, len(*delimiter))
		}
		if *asJSON && *null || *asJSON && *long || *null && *long {
			return usagef("give only one of --json, --null and --long")
		}
		return cluster.session(func(ctx context.Context, c *client.Client) error {
			objects := c.List(ctx, prefix, client.After(*after), client.Delimiter(*delimiter))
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

// listing is the objects of a List.
type listing = iter.Seq2[client.Info, error]

func listText(w io.Writer, objects listing, null, long bool) error {
	for object, err := range objects {
		switch {
		case err != nil:
		case null && strings.Contains(object.ID, "\x00"): // it would be read as two other IDs
			err = fmt.Errorf("the ID %s holds a NUL byte, which -0 cannot show: use --json", showID(object.ID))
		case null:
			_, err = io.WriteString(w, object.ID+"\x00")
		case long && object.IsPrefix:
			_, err = fmt.Fprintf(w, "%10s %10s  %20s %7s  %s\n", "-", "-", "-", "-", showID(object.ID))
		case long:
			_, err = fmt.Fprintf(w, "%10d %10d  %s %7s  %s\n", object.Version, object.Size, showTime(object.Modified), showTTL(object.TTL), showID(object.ID))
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
		if object.IsPrefix {
			err = writeJSON(w, commonPrefix{newJSONID(object.ID), true})
		} else {
			err = writeJSON(w, describe(object))
		}
		if err != nil {
			return err
		}
	}
	_, err := fmt.Fprintln(w, "]")
	return err
}
