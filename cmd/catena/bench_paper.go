package main

import (
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/bench/paper"
)

type paperReport struct {
	Claims []paper.Claim `json:"claims"`
	File   string        `json:"report"`
}

func newBenchPaper() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "paper --out DIR",
		Short: "Repeat the experiments of the chain replication paper",
		Long: `Simulate Figures 4 to 7 and the outage table of the chain replication paper on
Catena's own code. Write CSV files, plots and report.html, which tests each of the
paper's claims. It needs no cluster, and a seed always gives the same files.

It takes some minutes, or under one with --quick. A claim that does not hold is
a result: the exit status is still 0.`,
		Example: `  catena bench paper --out results
  catena bench paper --figure 4 --quick --out results`,
		Args: arguments(0, 0),
	}
	var o paper.Options
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&o.Out, "out", "", "the `folder` for the results; earlier ones in it are replaced")
	flags.IntVar(&o.Figure, "figure", 0, "only this figure: 4, 5, 6 or 7")
	flags.BoolVar(&o.Quick, "quick", false, "take fewer samples")
	flags.Uint64Var(&o.Seed, "seed", 1, "the seed of every simulation")
	asJSON := jsonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := o.Validate(); err != nil {
			return usageError{err}
		}
		bar := newProgress(cmd.ErrOrStderr(), "Simulating", "%", 100)
		o.Progress = bar.set
		claims, err := paper.Run(cmd.Context(), o)
		if bar.clear(); err != nil {
			return err
		}
		report := paperReport{claims, filepath.Join(o.Out, paper.ReportName)}
		if *asJSON {
			return writeJSON(cmd.OutOrStdout(), report)
		}
		return describeClaims(cmd.OutOrStdout(), report)
	}
	return cmd
}

func describeClaims(w io.Writer, r paperReport) error {
	held, about := 0, ""
	for _, c := range r.Claims {
		if c.About != about {
			about = c.About
			fmt.Fprintln(w, about)
		}
		fmt.Fprintf(w, "  %-13s  %s\n", c.Verdict(), c.Text)
		if c.Holds {
			held++
		} else {
			fmt.Fprintf(w, "  %-13s  (%s)\n", "", c.Evidence)
		}
	}
	_, err := fmt.Fprintf(w, "\n%d of %s hold. The plots and the evidence are in %s\n", held, count(len(r.Claims), "claim"), showID(r.File))
	return err
}
