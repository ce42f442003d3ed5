package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func startUp(t *testing.T, args ...string) *localtest.Up {
	t.Helper()
	return localtest.StartUp(t, exec.Command("catena", append([]string{"up"}, args...)...))
}

func stopUp(t *testing.T, up *localtest.Up, signal syscall.Signal) {
	t.Helper()
	children := []int{up.PID(t, "master-1"), up.PID(t, "server-2")}
	must(t, up.Stop(signal))
	localtest.CheckLog(t, "up", up.Await(t, "(?s).*Stopped.*"))
	for _, pid := range children {
		if syscall.Kill(pid, 0) == nil {
			t.Errorf("child %d outlived up", pid)
		}
	}
}

// wantRefusal uses a real process: were up to start in this one, its children would be the test suite.
func wantRefusal(t *testing.T, words string, args ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), localtest.Timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "catena", args...)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != exitFailed || !strings.Contains(string(output), words) {
		t.Fatalf("catena %q: want exit status 1 and %q, got %v and:\n%s", args, words, err, output)
	}
}

func wantGreeting(t *testing.T, port int) {
	t.Helper()
	wantPage(t, port, "/v1/objects/greeting", "^hello$")
}

func wantPage(t *testing.T, port int, path, pattern string) {
	t.Helper()
	reply, err := http.Get(fmt.Sprint("http://127.0.0.1:", port, path))
	must(t, err)
	body, err := io.ReadAll(reply.Body)
	must(t, errors.Join(err, reply.Body.Close()))
	if !regexp.MustCompile(pattern).Match(body) {
		t.Errorf("port %d answered %s: %s", port, reply.Status, body)
	}
}

func TestUpStartsStopsAndReopens(t *testing.T) {
	t.Parallel()
	dir, port := filepath.Join(t.TempDir(), "new folder"), reservePorts(t, 4)
	master := fmt.Sprint("--master=127.0.0.1:", port)
	up := startUp(t, append(localtest.SmallServer(), "--dir", dir, "--port", strconv.Itoa(port),
		"--servers=2", "--replicas=2", "--volumes=4", "--placement=ring", "--recovery-rate=1MiB")...)
	up.Await(t, fmt.Sprint("export CATENA_MASTER=127.0.0.1:", port))
	want(t, exitDone, "", "put", "greeting", "hello", master)
	up.Await(t, fmt.Sprintf("curl http://127.0.0.1:%d/v1/objects/greeting", port+httpPortOffset))
	wantGreeting(t, port+httpPortOffset)   // a master
	wantGreeting(t, port+httpPortOffset+2) // a server
	wantRefusal(t, "in use by another catena up", "up", "--dir", dir)

	must(t, syscall.Kill(up.PID(t, "server-1"), syscall.SIGKILL))
	up.Await(t, `server-1 ended \(signal: killed\).*restarting it in 2s\nserver-1 restarted`)
	stopUp(t, up, syscall.SIGINT)

	wantRefusal(t, "has --placement ring, not rndpar", "up", "--dir", dir, "--placement=rndpar")
	wantRefusal(t, "has --servers 2, not 1", "up", "--dir", dir, "--servers=1")
	wantRefusal(t, "--volumes is 5, but the cluster was made with 4", "master", "--dir", filepath.Join(dir, "master-1"), fmt.Sprint("--listen=127.0.0.1:", port), "--volumes=5")

	taken, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port+httpPortOffset+1))
	must(t, err)
	wantRefusal(t, "in use; stop what is using it, or choose another --http-port", "up", "--dir", dir)
	must(t, taken.Close())

	up = startUp(t, "--dir", dir, "--log-format=json", "--pprof")
	want(t, exitDone, "^hello$", "get", "greeting", master)
	for child, httpPort := range map[string]int{"master-1": port + httpPortOffset, "server-2": port + httpPortOffset + 2} {
		wantPage(t, httpPort, "/debug/pprof/", "goroutine")
		if log, err := os.ReadFile(filepath.Join(dir, child+".log")); !strings.Contains(string(log), `"level":"INFO"`) {
			t.Errorf("the log of %s has no JSON: %v\n%s", child, err, log)
		}
	}
	stopUp(t, up, syscall.SIGTERM)

	up = startUp(t, "--dir", dir, "--servers=3", "--recovery-rate=1024KiB/s", fmt.Sprint("--http-port=", port+50))
	wantGreeting(t, port+50)
	want(t, exitDone, `(?s)placement ring.*s3 +\S+ +up`, "status", master)
	stopUp(t, up, syscall.SIGINT)

	logs, err := filepath.Glob(filepath.Join(dir, "*.log"))
	if err != nil || len(logs) != 4 {
		t.Fatalf("the logs are %q, %v", logs, err)
	}
	for _, name := range logs {
		log, err := os.ReadFile(name)
		must(t, err)
		localtest.CheckLog(t, name, string(log))
	}
}

func TestUpBecomesReadyUnderMaintenanceAndWithADrainedServer(t *testing.T) {
	t.Parallel()
	dir, port := t.TempDir(), reservePorts(t, 3)
	master := fmt.Sprint("--master=127.0.0.1:", port)
	up := startUp(t, append(localtest.SmallServer(), "--dir", dir, "--port", strconv.Itoa(port), "--servers=2", "--replicas=1", "--volumes=2")...)
	want(t, exitDone, "", "set", "--maintenance=on", master)
	wantRefusal(t, "maintenance holds off the drain", "drain", "s1", master)
	stopUp(t, up, syscall.SIGINT)

	up = startUp(t, "--dir", dir)
	want(t, exitDone, `(?s)not healthy.*s1 +\S+ +draining`, "status", master)
	want(t, exitDone, "", "set", "--maintenance=off", master)
	want(t, exitDone, "s1 is drained", "drain", "s1", master)
	stopUp(t, up, syscall.SIGINT)

	up = startUp(t, "--dir", dir)
	want(t, exitDone, `s1 +\S+ +drained`, "status", master)
	stopUp(t, up, syscall.SIGINT)
}

func TestUpLeavesNoOrphans(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux signals a child when its parent dies")
	}
	t.Parallel()
	port := reservePorts(t, 2)
	up := startUp(t, append(localtest.SmallServer(), "--dir", t.TempDir(), "--port", strconv.Itoa(port), "--servers=1", "--replicas=1", "--volumes=1")...)
	if up.Stop(syscall.SIGKILL) == nil { // each child has a process group of its own
		t.Fatal("up ended before it was killed")
	}

	for _, childPort := range []int{port, port + 1} {
		await.Success(t, func() error {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", childPort))
			if err != nil {
				return fmt.Errorf("a child still holds its port: %w", err)
			}
			return listener.Close()
		})
	}
}
