package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/tools/local"
)

func newUp() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run a whole cluster on this machine",
		Long: `Run masters and servers as child processes on loopback, until Ctrl-C.

The masters listen on --port upward, and the servers after them. They serve HTTP
on --http-port upward, in the same order. Each has a data folder and a log file
in --dir. A child that dies is restarted after a pause.

The folder remembers its flags, so the same cluster reopens with --dir alone.
--servers may grow, and --http-port, --cert, --memory, --reserve and --scrub-every
may change. Any other flag that disagrees is an error. --log-level, --log-format and
--pprof go to every child, and are not remembered.`,
		Example: `  catena up
  catena up --dir /tmp/demo --masters 3 --servers 5 --placement ring
  catena certs init --dir certs && catena up --cert certs/node.pem`,
		Args: arguments(0, 0),
	}
	flags := newUpFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cluster, folder, err := prepareCluster(flags)
		if err != nil {
			return err
		}
		defer folder.Unlock()

		ctx, stderr := cmd.Context(), cmd.ErrOrStderr()
		fmt.Fprintf(stderr, "Starting %s and %s in %s\n",
			count(len(cluster.Masters), "master"), count(len(cluster.Servers), "server"), showID(flags.config.Dir))
		if err := startCluster(ctx, cluster, stderr); err == nil {
			announce(cmd.OutOrStdout(), cluster)
			cluster.Supervise(ctx, func(news string) { fmt.Fprintln(stderr, printable(news)) })
		} else if ctx.Err() == nil {
			_ = cluster.Stop() // the child that failed first has the cause
			return err
		}
		fmt.Fprintln(stderr, "Stopping:", context.Cause(ctx))
		if err := cluster.Stop(); err != nil {
			return err
		}
		fmt.Fprintf(stderr, "Stopped. The data stays in %s\n", showID(flags.config.Dir))
		return nil
	}
	return cmd
}

// prepareCluster makes every check before it touches the folder.
func prepareCluster(flags *upFlags) (_ *local.Cluster, _ *local.Folder, err error) {
	dir := flags.config.Dir
	if dir == "" {
		return nil, nil, usagef("--dir is empty: name a folder for the data")
	}
	folder, err := local.LockFolder(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, nil, err
	}
	defer func() {
		if err != nil && folder != nil {
			folder.Unlock()
		}
	}()
	config, err := flags.resolve()
	if err != nil {
		return nil, nil, err
	}
	cluster, err := local.New(config)
	if errors.Is(err, local.ErrHTTPPort) {
		return nil, nil, fmt.Errorf("%w; stop what is using it, or choose another --http-port", err)
	} else if err != nil {
		return nil, nil, fmt.Errorf("%w; stop what is using it, or make a new cluster with another --port", err)
	}
	if folder == nil {
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return nil, nil, err
		}
		if folder, err = local.LockFolder(dir); err != nil {
			return nil, nil, err
		}
	}
	return cluster, folder, folder.WriteShape(flags.shape())
}

// startCluster returns when the cluster is healthy. Repair can make that long, so it says why it waits.
func startCluster(ctx context.Context, cluster *local.Cluster, stderr io.Writer) error {
	if err := cluster.Start(); err != nil {
		return err
	}
	for {
		round, cancel := context.WithTimeout(ctx, 10*time.Second)
		err := cluster.WaitHealthy(round)
		cancel()
		if !errors.Is(err, local.ErrNotHealthy) || ctx.Err() != nil {
			return err
		}
		fmt.Fprintln(stderr, "Still waiting:", printable(err.Error()))
	}
}

func announce(w io.Writer, cluster *local.Cluster) {
	scheme, curl, certs := "http://", "curl", filepath.Dir(cluster.Certificate())
	if cluster.Certificate() != "" {
		scheme = "https://"
		curl = fmt.Sprintf(`curl --cacert %s --cert "$CATENA_CERT"`, shellWord(filepath.Join(certs, "ca.crt")))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nNAME\tPID\tADDRESS\tHTTP\tLOG")
	for _, p := range cluster.Processes() {
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\n", p.Name, p.PID(), p.Address(), scheme+p.HTTP, showID(p.LogFile))
	}
	_ = table.Flush() // the cluster is of use even if nobody reads this

	fmt.Fprint(w, "\nThe cluster is ready. In another terminal, try:\n\n")
	if masters := strings.Join(cluster.MasterAddresses(), ","); masters != cmp.Or(os.Getenv(masterVariable), defaultMaster) {
		fmt.Fprintf(w, "  export %s=%s\n", masterVariable, masters)
	}
	if cluster.Certificate() != "" {
		fmt.Fprintf(w, "  export CATENA_CERT=%s\n", shellWord(filepath.Join(certs, "admin.pem")))
	}
	for _, example := range []string{"put greeting hello", "get greeting", "status"} {
		fmt.Fprintf(w, "  %s %s\n", programName(), example)
	}
	fmt.Fprintf(w, "  %s %s%s/v1/objects/greeting\n", curl, scheme, cluster.Masters[0].HTTP)
	fmt.Fprint(w, "\nPress Ctrl-C to stop it.\n")
}

// shellWord quotes a path for a command that the user will paste.
func shellWord(path string) string {
	if plainToAShell(path) {
		return path
	}
	return "'" + strings.ReplaceAll(printable(path), "'", `'\''`) + "'"
}

// programName is the command as the user typed it, since it may not be on their PATH.
func programName() string {
	name := os.Args[0]
	if strings.ContainsAny(name, " '\"$\\") || strings.Contains(name, "go-build") {
		return filepath.Base(name)
	}
	return name
}
