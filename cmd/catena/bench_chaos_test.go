package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/catenastore/catena/internal/test/chaos"
)

// chaosRun is what a real run of bench chaos left.
type chaosRun struct {
	status   int
	report   chaos.Report
	progress string
	folders  []os.DirEntry
}

var startedAs = regexp.MustCompile(`starts as pid (\d+)`)

// runChaos shows meddle each line of progress, and checks that no child outlives the run.
func runChaos(t *testing.T, meddle func(line string, parent *os.Process, children []int)) chaosRun {
	t.Helper()
	dir := t.TempDir()
	cmd := exec.CommandContext(t.Context(), "catena", "bench", "chaos", "--duration=15s", "--seed=1", "--json", "--dir", dir)
	var stdout, progress bytes.Buffer
	cmd.Stdout = &stdout
	stderr, err := cmd.StderrPipe()
	must(t, err)
	must(t, cmd.Start())
	var children []int
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		progress.WriteString(lines.Text() + "\n")
		if match := startedAs.FindStringSubmatch(lines.Text()); match != nil {
			pid, err := strconv.Atoi(match[1])
			must(t, err)
			children = append(children, pid)
		}
		meddle(lines.Text(), cmd.Process, children)
	}
	_ = cmd.Wait() // the caller judges the status
	for _, pid := range children {
		if err := syscall.Kill(pid, 0); !errors.Is(err, syscall.ESRCH) {
			t.Errorf("process %d is left", pid)
		}
	}
	result := chaosRun{status: cmd.ProcessState.ExitCode(), progress: progress.String()}
	if stdout.Len() > 0 {
		must(t, json.Unmarshal(stdout.Bytes(), &result.report))
	}
	result.folders, err = os.ReadDir(dir)
	must(t, err)
	return result
}

func TestChaosFindsNothingWrong(t *testing.T) {
	got := runChaos(t, func(string, *os.Process, []int) {})
	if got.status != exitDone || !got.report.Passed || got.report.Checked < got.report.Traffic.Answered || len(got.folders) > 0 {
		t.Errorf("exit status %d, %+v, and left %v:\n%s", got.status, got.report, got.folders, got.progress)
	}
}

func TestChaosFailsWhenAProcessDiesByItself(t *testing.T) {
	got := runChaos(t, func(line string, _ *os.Process, children []int) {
		if strings.Contains(line, "server-5 starts") {
			must(t, syscall.Kill(children[len(children)-1], syscall.SIGKILL))
		}
	})
	if got.status != exitFailed || got.report.Passed || !strings.Contains(got.progress, "server-5 ended (signal: killed)") {
		t.Fatalf("exit status %d, %+v:\n%s", got.status, got.report, got.progress)
	}
	_, err := os.Stat(filepath.Join(got.report.Dir, "server-5.log"))
	must(t, err)
}

func TestCtrlCEndsChaosAndLeavesNothing(t *testing.T) {
	fault, interrupted := regexp.MustCompile(`\] for `), false
	got := runChaos(t, func(line string, parent *os.Process, _ []int) {
		if !interrupted && fault.MatchString(line) {
			interrupted = true
			must(t, parent.Signal(os.Interrupt))
		}
	})
	if got.status != exitFailed || !strings.Contains(got.progress, "interrupted") || len(got.folders) > 0 {
		t.Errorf("exit status %d, and left %v:\n%s", got.status, got.folders, got.progress)
	}
}

func TestChaosRefusesNonsense(t *testing.T) {
	for argument, message := range map[string]string{
		"--duration=1s":      "duration must be 15s to",
		"--duration=100h":    "duration must be 15s to",
		"--servers=2":        "servers must be 3 to",
		"--callers=0":        "callers must be 2 to",
		"--placement=spiral": "choose ring",
		"--reads=head":       "choose tail or any",
		"--seed=-1":          "invalid argument",
		"extra":              `"extra"`,
	} {
		want(t, exitUsage, message, "bench", "chaos", argument)
	}
	want(t, exitUsage, "name an experiment: .*chaos", "bench")
	want(t, exitUsage, `unknown command "kaos"`, "bench", "kaos")

	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, nil, 0o666))
	want(t, exitFailed, "cannot make a folder.*not a directory", "bench", "chaos", "--dir", file)
}
