package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// TestMain puts this binary on the PATH as catena, so children have the race detector when the tests do.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"catena": main, "crashing-catena": crashingMain})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startTestCluster(t *testing.T, servers int, flags ...string) *local.Cluster {
	t.Helper()
	binary, err := exec.LookPath("catena")
	must(t, err)
	return localtest.Start(t, local.Config{Binary: binary, Masters: 1, Servers: servers, MasterFlags: flags})
}

func reservePorts(t *testing.T, n int) int {
	t.Helper()
	ports, err := local.ReservePorts(n)
	must(t, err)
	t.Cleanup(ports.Release)
	return ports.First
}

func TestCommandsAgainstACluster(t *testing.T) {
	cluster := startTestCluster(t, 3, "--volumes=8")
	master, server := cluster.Masters[0], cluster.Servers[0]
	runScripts(t, "cluster", masterVariable+"="+master.Address(), "MASTER_DIR="+master.Dir, "SERVER_DIR="+server.Dir)
}

// No master listens here, so a refusal that names anything else came before any connection.
func TestRefusals(t *testing.T) {
	runScripts(t, "refusals", fmt.Sprintf("%s=127.0.0.1:%d", masterVariable, reservePorts(t, 1)))
}

// runScripts gives each script $BUSY, a port in use, and $FREE, the first of ten that are not.
func runScripts(t *testing.T, dir string, env ...string) {
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", dir),
		Setup: func(e *testscript.Env) error {
			ports, err := local.ReservePorts(10)
			if err != nil {
				return err
			}
			e.Defer(ports.Release)
			e.Vars = append(e.Vars, env...)
			e.Setenv("BUSY", strconv.Itoa(ports.First-1))
			e.Setenv("FREE", strconv.Itoa(ports.First))
			e.Setenv("LONGEST_ID", strings.Repeat("x", 4096))
			e.Setenv("ODD_ID", "\x1b[2J\n\xff")
			e.Setenv("CR", "\r")
			e.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "zeros": zeros, "capture": capture, "multipart": multipart},
	})
}

// exits STATUS COMMAND... is exec with an exact exit status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// zeros FILE BYTES makes a sparse file.
func zeros(ts *testscript.TestScript, _ bool, args []string) {
	size, err := strconv.ParseInt(args[1], 10, 64)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), nil, 0o666))
	ts.Check(os.Truncate(ts.MkAbs(args[0]), size))
}

// capture VARIABLE REGEXP keeps the first group's match in the last standard output.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// multipart ID PIECE... makes an object of those pieces. With none, it leaves the upload open.
func multipart(ts *testscript.TestScript, _ bool, args []string) {
	ctx, cancel := context.WithTimeout(context.Background(), localtest.Timeout)
	defer cancel()
	c, err := client.Dial(ctx, []string{ts.Getenv(masterVariable)})
	ts.Check(err)
	defer c.Close() //nolint:errcheck // it cannot fail
	m, err := c.BeginMultipart(ctx, args[0])
	ts.Check(err)
	var pieces []client.Piece
	for i, value := range args[1:] {
		piece, err := c.PutPiece(ctx, m, 1+i, strings.NewReader(value))
		ts.Check(err)
		pieces = append(pieces, piece)
	}
	if pieces != nil {
		_, err = c.CompleteMultipart(ctx, m, pieces)
		ts.Check(err)
	}
}
