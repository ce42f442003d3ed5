package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/client/admin"
)

func newRecover() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover [VOLUME...]",
		Short: "Bring back volumes whose servers are gone for good",
		Long: `Bring back volumes whose last serving members are gone for good, from the best
stale replica or else empty. With no VOLUME, it takes all that need it.

This loses acknowledged updates. If one of those servers can return, start it
instead. Without --accept-loss, recover only says what it would do.

Large objects of any volume may have parts in the recovered volumes. Afterwards,
catena verify names those that have lost a part.`,
		Example: `  catena recover
  catena recover 17 42 --accept-loss`,
		Args: arguments(0, math.MaxInt),
	}
	cluster, asJSON := remoteFlags(cmd, defaultTimeout), jsonFlag(cmd)
	acceptLoss := cmd.Flags().Bool("accept-loss", false, "do it, and lose the updates that only the missing servers hold")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		volumes := make([]int, len(args))
		for i, arg := range args {
			volume, err := strconv.ParseUint(arg, 10, 31)
			if err != nil {
				return usagef("VOLUME must be a volume's number, as status and locate show it, not %.80q", arg)
			}
			volumes[i] = int(volume)
		}
		return cluster.administer(func(ctx context.Context, c *admin.Client) error {
			recovered, err := c.Recover(ctx, volumes, *acceptLoss)
			if err != nil {
				return err
			}
			report := recoveryReport{Done: *acceptLoss, Volumes: append([]admin.Recovered{}, recovered...)}
			if *asJSON {
				return writeJSON(cmd.OutOrStdout(), report)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), report.String())
			return err
		})
	}
	return cmd
}

type recoveryReport struct {
	Done    bool              `json:"done"`
	Volumes []admin.Recovered `json:"volumes"`
}

const partsAdvice = "Large objects of any volume may have parts in the recovered volumes. Afterwards, catena verify names those that have lost one.\n" +
	"It does not check unfinished multipart uploads. Abort those that catena uploads lists, or send their pieces again.\n"

func (r recoveryReport) String() string {
	if len(r.Volumes) == 0 {
		return "No volume needs recovery.\n"
	}
	verb, advice := "would start", "Nothing was changed. To do this, and lose the newer updates, add --accept-loss.\n"
	if r.Done {
		verb, advice = "starts", ""
	}
	var text strings.Builder
	for _, v := range r.Volumes {
		from := "from the stale replica"
		if v.Empty {
			from = "empty"
		}
		fmt.Fprintf(&text, "volume %d %s again %s on %s\n", v.Volume, verb, from, v.Server)
	}
	return text.String() + advice + partsAdvice
}
