package quickstart

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// shell is one sh that takes command after command, so that its folder, its variables and its background jobs carry over.
type shell struct {
	t      *testing.T
	input  io.Writer
	pipe   *os.File // both streams of every command
	output *bufio.Reader
}

// endMark follows the output of each command, with the command's exit status.
const endMark = "the command ended with status "

// startShell kills the shell, and the jobs that it has left, when the test ends.
func (term *terminal) startShell() *shell {
	t := term.t
	reader, writer, err := os.Pipe()
	must(t, err)
	cmd := term.command(context.Background(), "exec sh")
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = writer, writer, &syscall.SysProcAttr{Setpgid: true}
	input, err := cmd.StdinPipe()
	must(t, err)
	must(t, errors.Join(cmd.Start(), writer.Close()))
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // fails only if all of them have ended
		_ = cmd.Wait()                                      // it reports the kill
		must(t, reader.Close())
	})
	return &shell{t: t, input: input, pipe: reader, output: bufio.NewReader(reader)}
}

// run returns what a command prints, and an error if its exit status is not 0.
func (s *shell) run(command string) (string, error) {
	s.t.Helper()
	_, err := fmt.Fprintf(s.input, "{ %s\n} </dev/null; printf '\\n%s%%d\\n' $?\n", command, endMark)
	must(s.t, errors.Join(err, s.pipe.SetReadDeadline(time.Now().Add(localtest.Timeout))))
	var printed strings.Builder
	for {
		line, err := s.output.ReadString('\n')
		if err != nil {
			s.t.Fatalf("%s: %v\n%s%s", command, err, &printed, line)
		}
		switch status, ended := strings.CutPrefix(strings.TrimSpace(line), endMark); {
		case !ended:
			printed.WriteString(line)
		case status == "0":
			return printed.String(), nil
		default:
			return "", fmt.Errorf("%s: exit status %s\n%s", command, status, &printed)
		}
	}
}
