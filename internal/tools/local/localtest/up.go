package localtest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"github.com/catenastore/catena/internal/test/await"
)

// Up is a running "catena up", or a command that runs one.
type Up struct {
	output string // a file with both streams
	group  int
	ended  chan struct{}
	err    error // set before ended closes
}

// StartUp starts cmd in a process group of its own, and returns once the
// cluster is ready. If it still runs when the test ends, it is stopped.
func StartUp(t testing.TB, cmd *exec.Cmd) *Up {
	t.Helper()
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := errors.Join(cmd.Start(), output.Close()); err != nil {
		t.Fatal(err)
	}
	up := &Up{output: output.Name(), group: cmd.Process.Pid, ended: make(chan struct{})}
	go func() {
		up.err = cmd.Wait()
		close(up.ended)
	}()
	t.Cleanup(func() { _ = up.Stop(syscall.SIGINT) }) // a test that cares how it ends calls Stop itself
	up.Await(t, "The cluster is ready")
	return up
}

// Await returns the pattern's last group, once the output has it.
func (up *Up) Await(t testing.TB, pattern string) string {
	t.Helper()
	var match [][]byte
	await.Success(t, func() error {
		ended := up.hasEnded()
		output, err := os.ReadFile(up.output)
		if match = regexp.MustCompile(pattern).FindSubmatch(output); match != nil {
			return nil
		}
		err = errors.Join(fmt.Errorf("want %q in the output of up:\n%s", pattern, output), err)
		if ended {
			t.Fatal(err)
		}
		return err
	})
	return string(match[len(match)-1])
}

// PID returns the process ID with which a child, such as "server-1", first started.
func (up *Up) PID(t testing.TB, child string) int {
	t.Helper()
	pid, err := strconv.Atoi(up.Await(t, child+` +(\d+) +127`))
	if err != nil {
		t.Fatal(err)
	}
	return pid
}

// Stop signals the whole process group, as a terminal does, and returns how the command ended.
func (up *Up) Stop(signal syscall.Signal) error {
	if !up.hasEnded() {
		_ = syscall.Kill(-up.group, signal) // fails only if it has just ended
	}
	<-up.ended
	return up.err
}

func (up *Up) hasEnded() bool {
	select {
	case <-up.ended:
		return true
	default:
		return false
	}
}
