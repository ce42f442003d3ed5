package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/master/offline"
)

// maxCensusBytes has room for a replica of each of the most volumes.
const maxCensusBytes = 32 << 20

func newCensus() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "census --dir D",
		Short:   "Print what a stopped server holds, for a rebuild",
		Example: "  catena masters census --dir s1 > s1.census",
		Args:    arguments(0, 0),
	}
	dir := cmd.Flags().String("dir", "", "the server's data `folder` (required)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *dir == "" {
			return usagef("--dir is missing: name a stopped server's folder")
		}
		census, err := offline.TakeCensus(*dir)
		if err != nil {
			return err
		}
		return writeJSON[master.Census](cmd.OutOrStdout(), census)
	}
	return cmd
}

func newRebuild() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rebuild --dir D CENSUS...",
		Short: "Make a surviving master the only one, after most are lost for good",
		Long: `Make a surviving master the only one, after most are lost for good.

Its map may be out of date, so the chains are drawn afresh from the servers' disks.
Stop every master and every server, take a census of each server, and run this.
Unless it can prove that no acknowledged update is lost, it changes nothing without
--accept-loss. Then start the master and the servers, and add new masters.`,
		Example: "  catena masters rebuild --dir m1 s1.census s2.census s3.census",
	}
	dir := cmd.Flags().String("dir", "", "the surviving master's data `folder` (required)")
	acceptLoss := cmd.Flags().Bool("accept-loss", false, "go on even if some volumes may lose acknowledged updates")
	cmd.RunE = func(cmd *cobra.Command, files []string) (err error) {
		if *dir == "" || len(files) == 0 {
			return usagef("give --dir, and a file from `catena masters census` for each server")
		}
		censuses := make([]offline.Census, len(files))
		for i, file := range files {
			if censuses[i], err = readCensus(file); err != nil {
				return err
			}
		}
		assessment, err := offline.Rebuild(*dir, censuses, *acceptLoss)
		if err != nil && !errors.Is(err, offline.ErrUnproven) {
			return err
		}
		printAssessment(cmd.OutOrStdout(), assessment)
		if err != nil {
			return fmt.Errorf("%w, so nothing was changed: count every server that still has its folder, and then give --accept-loss", err)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), "Rebuilt. Delete the other masters' folders, then start this master and the servers.")
		return err
	}
	return cmd
}

func readCensus(path string) (census offline.Census, err error) {
	file, err := os.Open(path)
	if err != nil {
		return census, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	// PowerShell's > writes UTF-16. Unmarshal, unlike a decoder, refuses a second census after the first.
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxCensusBytes))
	if err == nil {
		err = json.Unmarshal(text, &census)
	}
	if err != nil {
		return census, fmt.Errorf("%q is not a whole census (%w): take it again, into a file of its own", path, err)
	}
	return census, nil
}

func printAssessment(w io.Writer, a offline.Assessment) {
	fmt.Fprintf(w, "Proven whole: %d of %s\n", a.Volumes-len(a.Unproven)-len(a.Lost), count(a.Volumes, "volume"))
	if len(a.Missing) > 0 {
		fmt.Fprintln(w, "Servers with no census:", printable(strings.Join(a.Missing, ", ")))
	}
	if len(a.Unproven) > 0 {
		fmt.Fprintln(w, "Volumes that lose updates if a server with no census served them without the others:", a.Unproven)
	}
	if len(a.Lost) > 0 {
		fmt.Fprintln(w, "Volumes with no current replica, unavailable until `catena recover`:", a.Lost)
	}
}
