package local

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/test/await"
)

// TestMain lets the test binary stand in for catena, so that these tests need no real cluster.
func TestMain(m *testing.M) {
	if len(os.Args) < 2 || (os.Args[1] != "master" && os.Args[1] != "server") {
		os.Exit(m.Run())
	}
	if slices.Contains(os.Args, "--fail") {
		fmt.Fprintln(os.Stderr, "some chatter\ncatena: the disk is on fire")
		os.Exit(1)
	}
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	fmt.Println("started", os.Args[1:])
	<-stop
	fmt.Println("stopped")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func newStandIn(t *testing.T) *Cluster {
	t.Helper()
	binary, err := os.Executable()
	must(t, err)
	cluster, err := New(Config{Binary: binary, Dir: t.TempDir(), Masters: 1, Servers: 1, ServerFlags: []string{"--all"}})
	must(t, err)
	t.Cleanup(func() { must(t, cluster.Stop()) })
	return cluster
}

func awaitLog(t *testing.T, p *Process, words string, times int) {
	t.Helper()
	await.Success(t, func() error {
		log, err := p.Log()
		if must(t, err); strings.Count(log, words) != times {
			return fmt.Errorf("want %q %d times in the log of %s:\n%s", words, times, p.Name, log)
		}
		return nil
	})
}

func TestAProcessRunsAgainAfterAKillAndAWipe(t *testing.T) {
	t.Parallel()
	cluster := newStandIn(t)
	p := cluster.Servers[0]
	p.Advertise, p.Flags = "127.0.0.1:9", []string{"--own"}
	must(t, cluster.Start())
	awaitLog(t, p, "--advertise=127.0.0.1:9 --master="+cluster.Masters[0].Listen+" --all --own", 1)
	wantError(t, p.Start(), "already running")
	wantError(t, p.Wipe(), "while it runs")

	pid := p.PID()
	p.Kill()
	if err := syscall.Kill(pid, 0); !errors.Is(err, syscall.ESRCH) || p.Running() || p.Err() != nil {
		t.Errorf("after Kill: signal gives %v, Running %v, Err %v", err, p.Running(), p.Err())
	}
	must(t, os.MkdirAll(filepath.Join(p.Dir, "data"), 0o777))
	must(t, p.Wipe())
	if _, err := os.Stat(p.Dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("after Wipe the folder gives %v", err)
	}

	must(t, p.Start())
	awaitLog(t, p, "started", 2)
	must(t, p.Pause())
	must(t, p.Resume())
	must(t, p.Pause())
	must(t, p.Stop()) // must wake it, or it would never hear
	awaitLog(t, p, "stopped", 1)
	wantError(t, p.Pause(), "not running")
}

func TestADeathAtStartIsReportedInTheChildsWords(t *testing.T) {
	t.Parallel()
	cluster := newStandIn(t)
	cluster.Servers[0].Flags = []string{"--fail"}
	must(t, cluster.Start())
	wantError(t, cluster.WaitHealthy(t.Context()), "server-1 ended (exit status 1: the disk is on fire)")
}

func TestSupervisorBacksOff(t *testing.T) {
	t.Parallel()
	cluster := newStandIn(t)
	cluster.Servers[0].Flags = []string{"--fail"}
	must(t, cluster.Start())

	cluster.firstPause = 20 * time.Millisecond
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	want := []string{"restarting it in 20ms", "server-1 restarted", "restarting it in 40ms"}
	cluster.Supervise(ctx, func(news string) {
		if !strings.Contains(news, want[0]) {
			t.Errorf("heard %q, want %q", news, want[0])
		}
		if want = want[1:]; len(want) == 0 {
			cancel()
		}
	})
}

func TestAPortInUseIsNamed(t *testing.T) {
	ports, err := ReservePorts(2)
	must(t, err)
	defer ports.Release()
	_, err = New(Config{Masters: 1, Servers: 1, Port: ports.First - 1})
	wantError(t, err, fmt.Sprint("cannot have ", ports.First-1))
}

func TestAFolderRemembersItsShape(t *testing.T) {
	dir := t.TempDir()
	if shape, err := ReadShape(dir); shape != nil || err != nil {
		t.Fatalf("an empty folder gives %v, %v", shape, err)
	}
	folder, err := LockFolder(dir)
	must(t, err)
	defer folder.Unlock()
	_, err = LockFolder(dir)
	wantError(t, err, "in use")

	want := Shape{"servers": "5"}
	must(t, folder.WriteShape(want))
	if shape, err := ReadShape(dir); err != nil || !maps.Equal(shape, want) {
		t.Errorf("read %v, %v", shape, err)
	}
	for text, words := range map[string]string{`{"format": 2, "flags": []}`: "it has format 2, and this release reads format 1", `{"format": 1`: "damaged", `{}`: "damaged"} {
		must(t, os.WriteFile(filepath.Join(dir, shapeFile), []byte(text), 0o666))
		_, err := ReadShape(dir)
		wantError(t, err, words)
	}
}
