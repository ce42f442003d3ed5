package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

func newGet() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Write an object's exact bytes to standard output",
		Long: `Write an object's exact bytes, or a range of them, to standard output. They are
all of one version. If the exit status is not 0, the output may be cut short.`,
		Example: `  catena get greeting
  catena get photos/cat.jpg > cat.jpg
  catena get disk.img --offset 1GiB --length 512 | xxd`,
		Args: idAndArguments(0),
	}
	cluster := remoteFlags(cmd, defaultTimeout)
	var offset, length size
	cmd.Flags().Var(&offset, "offset", "skip this many bytes")
	cmd.Flags().Var(&length, "length", "write at most this many bytes (default: to the end)")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !cmd.Flags().Changed("length") {
			length = client.MaxUploadBytes
		}
		return cluster.session(func(ctx context.Context, c *client.Client) error {
			r, err := c.Open(ctx, args[0])
			if err != nil {
				return err
			}
			defer r.Close() //nolint:errcheck // it never fails
			return writeRange(cmd, r, int64(offset), int64(length))
		})
	}
	return cmd
}

func writeRange(cmd *cobra.Command, r *client.Reader, offset, length int64) error {
	if size := r.Info().Size; offset > size {
		return fmt.Errorf("--offset %d is past the end: the object has %s", offset, count(int(size), "byte"))
	}
	length = min(length, r.Info().Size-offset)
	var bar progress
	if !isTerminal(cmd.OutOrStdout()) { // it would be mixed with the data
		bar = newByteProgress(cmd.ErrOrStderr(), "Reading", length)
	}
	defer bar.clear()
	n, err := r.WriteRange(io.MultiWriter(cmd.OutOrStdout(), bar), offset, length)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	if err != nil && n > 0 {
		return fmt.Errorf("%w\nthe output stops after %d of %d bytes", err, n, length)
	}
	return err
}
