package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
)

const (
	exitDone = iota
	exitFailed
	exitUsage
	exitNotFound
	exitConditionFailed
)

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, restore := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, restore) // a second Ctrl-C does not wait
	if cmd, _, err := newRoot().Find(os.Args[1:]); err == nil && isDaemon(cmd) {
		os.Exit(runDaemon(ctx, os.Args[1:]))
	}
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run carries out one command line, and returns its exit status.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRoot()
	guardFlags(root)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SetArgs(allowNegativeNumbers(root, args))
	parsed := false // cobra's own errors all come before this hook
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		parsed = true
		if err := applyEnvironment(cmd); err != nil {
			return err
		}
		warnOfVariables(cmd)
		if err := checkFlags(cmd); err != nil {
			return err
		}
		return readPathArguments(cmd, args)
	}

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	_, misused := errors.AsType[usageError](err)
	fmt.Fprintln(stderr, "catena:", printable(blameEnvironment(cmd, err.Error(), misused)))
	switch {
	case misused || !parsed:
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	case errors.Is(err, client.ErrNotFound):
		return exitNotFound
	case errors.Is(err, client.ErrConditionFailed):
		return exitConditionFailed
	}
	return exitFailed
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "catena",
		Short: "A sharded, strongly consistent object store",
		Long: `Catena is a sharded, strongly consistent object store built on chain replication.

Flags can come from the environment: --log-level from CATENA_LOG_LEVEL. For set and
certs the names start with CATENA_SET_ and CATENA_CERTS_. A flag wins. Only --prefix
and --all of delete, and --abort of uploads, must be typed.

Exit status: 0 done, 1 failed, 2 bad usage, 3 no such object, 4 condition not met.`,
		Example: `  catena up                    # a cluster on this machine; then, in another terminal:
  catena put greeting hello
  catena get greeting`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Run a cluster:", newUp(), newMaster(), newServer())
	group("Work with objects:", newPut(), newGet(), newCopy(), newStat(), newDelete(), newAppend(), newIncr(), newList(), newUploads(), newImport(), newExport())
	group("Look after a cluster:", newStatus(), newLocate(), newVerify(), newRecover())
	group("Change a cluster:", append(serverCommands(), masterCommands()...)...)
	group("Measure and test:", newBench())
	addCompletion(root)
	return root
}

// buildVersion is the tag or the commit that the go command recorded, and the toolchain.
func buildVersion() string {
	version := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok {
		version = cmp.Or(info.Main.Version, version)
	}
	return fmt.Sprintf("%s %s %s/%s", version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
