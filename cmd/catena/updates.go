package main

import (
	"context"
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

// written is what put, copy and append report.
type written struct {
	jsonID
	Version client.Version `json:"version"`
}

func newAppend() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "append ID [VALUE]",
		Short: "Add bytes to the end of an object",
		Long:  "Add VALUE, or --file, or else standard input, to the end of an object, which is created if need be.\nThe result may have up to 8 MiB.",
		Example: `  catena append greeting ', world'
  date | catena append log`,
		Args: idAndArguments(1),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	fileFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		value, err := readValue(cmd, args[1:])
		if err != nil {
			return err
		}
		return cluster.call(func(ctx context.Context, c *client.Client) error {
			version, err := c.Append(ctx, args[0], value)
			if err != nil || !*asJSON {
				return err
			}
			return writeJSON(cmd.OutOrStdout(), written{newJSONID(args[0]), version})
		})
	}
	return cmd
}

func newIncr() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "incr ID [N]",
		Short: "Add to a number, and print the sum",
		Long:  "Add N, or 1, to an object that holds a decimal integer, and print the sum. An absent object counts as 0.",
		Example: `  catena incr visits
  catena incr stock -5`,
		Args: idAndArguments(1),
	}
	cluster := remoteFlags(cmd, defaultTimeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		delta := int64(1)
		if len(args) == 2 {
			if delta, err = strconv.ParseInt(args[1], 10, 64); err != nil {
				return usagef("N must be a whole number from %d to %d, not %.80q", int64(math.MinInt64), int64(math.MaxInt64), args[1])
			}
		}
		return cluster.call(func(ctx context.Context, c *client.Client) error {
			sum, err := c.Increment(ctx, args[0], delta)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), sum)
			return err
		})
	}
	return cmd
}

// versionCondition is the value of --if-version.
type versionCondition struct {
	cmd     *cobra.Command
	version uint64
}

func ifVersionFlag(cmd *cobra.Command) *versionCondition {
	v := &versionCondition{cmd: cmd}
	cmd.Flags().Uint64Var(&v.version, "if-version", 0, "only if the object is at this `version`, as stat shows it")
	return v
}

func (v *versionCondition) conditions() []client.UpdateOption {
	if !v.cmd.Flags().Changed("if-version") {
		return nil
	}
	return []client.UpdateOption{client.IfVersion(client.Version(v.version))}
}
