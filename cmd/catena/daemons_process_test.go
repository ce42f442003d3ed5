package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// crashingMain is catena with a goroutine that crashes in the way that a line of standard input names.
func crashingMain() {
	go func() {
		if how, _ := bufio.NewReader(os.Stdin).ReadString('\n'); how == "fatal error\n" {
			new(sync.Mutex).Unlock()
		}
		panic("planted")
	}()
	main()
}

// daemonCommand returns a small daemon that listens on port, and is killed if it outlasts localtest.Timeout.
func daemonCommand(t *testing.T, program, role string, port int, flags ...string) *exec.Cmd {
	t.Helper()
	listen := fmt.Sprint("--listen=127.0.0.1:", port)
	args := map[string][]string{
		"master": {listen, "--replicas=1", "--volumes=1"},
		"server": append(localtest.SmallServer(), listen),
		"up":     append(localtest.SmallServer(), fmt.Sprint("--port=", port), "--servers=1", "--replicas=1", "--volumes=1"),
	}[role]
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), localtest.Timeout)
	cmd := exec.CommandContext(ctx, program, append(append([]string{role, "--dir", t.TempDir()}, args...), flags...)...)
	t.Cleanup(func() {
		cancel()
		_ = cmd.Wait() // a test that cares how it ends has waited already
	})
	return cmd
}

// brokenPipe returns a pipe whose reader has exited.
func brokenPipe(t *testing.T) *os.File {
	t.Helper()
	reader, writer, err := os.Pipe()
	must(t, errors.Join(err, reader.Close()))
	t.Cleanup(func() { must(t, writer.Close()) })
	return writer
}

// fullPipe returns a pipe in which any write blocks.
func fullPipe(t *testing.T) *os.File {
	t.Helper()
	reader, writer, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(reader.Close(), writer.Close())) })
	fd := int(writer.Fd())
	must(t, syscall.SetNonblock(fd, true))
	for _, size := range []int{4096, 1} {
		for err = nil; err == nil; {
			_, err = syscall.Write(fd, make([]byte, size))
		}
	}
	must(t, syscall.SetNonblock(fd, false))
	return writer
}

func awaitHealth(t *testing.T, port int) {
	t.Helper()
	want(t, exitDone, "", "status", "--wait", fmt.Sprint("--master=127.0.0.1:", port))
}

func endingSignal(cmd *exec.Cmd) syscall.Signal {
	_ = cmd.Wait() // the state says more
	return cmd.ProcessState.Sys().(syscall.WaitStatus).Signal()
}

func TestDaemonsServeAndStopWhateverBecomesOfTheirLog(t *testing.T) {
	for name, pipe := range map[string]func(*testing.T) *os.File{"broken": brokenPipe, "full": fullPipe} {
		for _, roles := range [][]string{{"server", "master"}, {"up"}} {
			t.Run(name+"/"+roles[0], func(t *testing.T) {
				t.Parallel()
				port, log := reservePorts(t, 2), pipe(t)
				master := fmt.Sprint("--master=127.0.0.1:", port)
				var daemons []*exec.Cmd
				for _, role := range roles {
					cmd := daemonCommand(t, "catena", role, port)
					if role == "server" {
						cmd = daemonCommand(t, "catena", role, port+1, master)
					}
					cmd.Stdout, cmd.Stderr = log, log
					must(t, cmd.Start())
					daemons = append(daemons, cmd)
				}
				awaitHealth(t, port)
				want(t, exitDone, "", "put", "id", "value", master)
				for _, cmd := range daemons {
					must(t, cmd.Process.Signal(syscall.SIGTERM))
					must(t, cmd.Wait())
				}
			})
		}
	}
}

func TestAClientCommandStillDiesOfABrokenPipe(t *testing.T) {
	cmd := exec.Command("catena", "completion", "bash")
	cmd.Stdout = brokenPipe(t)
	must(t, cmd.Start())
	if endingSignal(cmd) != syscall.SIGPIPE {
		t.Errorf("it ended with %v", cmd.ProcessState)
	}
}

// startLogging starts a daemon, and returns the rest of its log once it has begun it.
func startLogging(t *testing.T, cmd *exec.Cmd) (rest func() string) {
	t.Helper()
	pipe, err := cmd.StderrPipe()
	must(t, err)
	must(t, cmd.Start())
	log := bufio.NewReader(pipe)
	_, err = log.Peek(1)
	must(t, err)
	return func() string {
		text, err := io.ReadAll(log)
		must(t, err)
		return string(text)
	}
}

func TestADaemonSaysWhichSignalEndsIt(t *testing.T) {
	t.Parallel()
	for role, signal := range map[string]syscall.Signal{"master": syscall.SIGTERM, "server": syscall.SIGINT, "up": syscall.SIGTERM} {
		port := reservePorts(t, 2)
		cmd := daemonCommand(t, "catena", role, port)
		cmd.Env = append(os.Environ(), fmt.Sprint("CATENA_MASTER=127.0.0.1:", port+1))
		rest := startLogging(t, cmd)
		must(t, cmd.Process.Signal(signal))
		if log := rest(); !regexp.MustCompile(`(?i)stopping.*` + signal.String()).MatchString(log) {
			t.Errorf("the log of %s does not name the signal:\n%s", role, log)
		}
		must(t, cmd.Wait())
	}
}

func TestADaemonLogsTheErrorThatEndsIt(t *testing.T) {
	busy := reservePorts(t, 1) - 1
	output, _ := daemonCommand(t, "catena", "master", busy, "--log-format=json").CombinedOutput()
	if !regexp.MustCompile(`"level":"ERROR","msg":"stopped by an error","error":".*in use`).Match(output) {
		t.Errorf("the log is:\n%s", output)
	}
}

func TestACrashDoesNotPassForBadUsage(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"panic", "fatal error"} {
		cmd := daemonCommand(t, "crashing-catena", "master", reservePorts(t, 1))
		trigger, err := cmd.StdinPipe()
		must(t, err)
		rest := startLogging(t, cmd)
		fmt.Fprintln(trigger, how)
		if log := rest(); endingSignal(cmd) != syscall.SIGABRT || !strings.Contains(log, how+": ") {
			t.Errorf("a %s ended with %v, and the log:\n%.2000s", how, cmd.ProcessState, log)
		}
	}
}

func TestACrashEndsADaemonWhoseLogIsBlocked(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can open a pipe anew")
	}
	t.Parallel()
	port := reservePorts(t, 2)
	cmd := daemonCommand(t, "crashing-catena", "master", port)
	trigger, err := cmd.StdinPipe()
	must(t, err)
	cmd.Stderr = fullPipe(t)
	server := daemonCommand(t, "catena", "server", port+1, fmt.Sprint("--master=127.0.0.1:", port))
	must(t, errors.Join(cmd.Start(), server.Start()))
	awaitHealth(t, port)
	fmt.Fprintln(trigger, "panic")
	if endingSignal(cmd) != syscall.SIGABRT {
		t.Errorf("it ended with %v", cmd.ProcessState)
	}
}
