package main

import (
	"context"
	"io"
	"log"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/grpclog"

	"github.com/catenastore/catena/internal/daemon/monitor"
)

// flushTimeout is how long a daemon that has ended waits for the reader of its log.
const flushTimeout = 2 * time.Second

func isDaemon(cmd *cobra.Command) bool {
	return slices.Contains([]string{"catena up", "catena master", "catena server"}, cmd.CommandPath())
}

// runDaemon is like run, for a command that must go on when nobody reads its log, and be restarted if it crashes.
// It changes the whole process, so only main calls it.
func runDaemon(ctx context.Context, args []string) int {
	outliveHangups()
	abortOnCrash()
	stdout, stderr := monitor.NewLogQueue(os.Stdout), monitor.NewLogQueue(unblockCrashReports())
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
		defer cancel()
		stdout.Flush(ctx)
		stderr.Flush(ctx)
	}()
	// Libraries would write straight to standard error, and wait for it.
	log.SetOutput(stderr)
	if os.Getenv("GRPC_GO_LOG_SEVERITY_LEVEL") == "" {
		grpclog.SetLoggerV2(grpclog.NewLoggerV2(io.Discard, io.Discard, stderr))
	}
	return run(ctx, args, os.Stdin, stdout, stderr)
}

// outliveHangups turns SIGPIPE into a failed write. It also keeps a second SIGHUP, which a closing
// terminal sends, from cutting short the stop that the first began. The signals are caught,
// because children would inherit their being ignored.
func outliveHangups() {
	unread := make(chan os.Signal, 1)
	signal.Notify(unread, syscall.SIGPIPE)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(unread, syscall.SIGHUP)
	}
}

// abortOnCrash makes a panic or a fatal error, on any goroutine, end the process with SIGABRT.
// Go's own exit status for them is 2, which a supervisor takes for bad usage.
func abortOnCrash() {
	debug.SetTraceback("crash")
	// A core file holds keys and values, so there is none unless the operator asks Go for one.
	var limit syscall.Rlimit
	if os.Getenv("GOTRACEBACK") != "crash" && syscall.Getrlimit(syscall.RLIMIT_CORE, &limit) == nil {
		limit.Cur = 0
		_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &limit) // a limit can always be lowered
	}
}
