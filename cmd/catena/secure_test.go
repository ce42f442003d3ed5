package main

import (
	"bytes"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func TestOnlyLoopbackIsOpenByDefault(t *testing.T) {
	for address, open := range map[string]bool{
		"127.0.0.1:1": true, "127.9.9.9:1": true, "[::1]:1": true, "localhost:1": true,
		":1": false, "0.0.0.0:1": false, "[::]:1": false, "192.0.2.1:1": false, "localhost.example:1": false,
	} {
		for _, d := range []*daemon{{listen: address}, {listen: "127.0.0.1:2", http: address}} {
			var logged bytes.Buffer
			log := slog.New(slog.NewTextHandler(&logged, nil))
			if _, err := d.identity(log); (err == nil) != open {
				t.Errorf("%s: %v", address, err)
			}
			d.insecure = true
			if _, err := d.identity(log); err != nil || strings.Contains(logged.String(), "no TLS") == open {
				t.Errorf("%s with --insecure: %v, and the log has %q", address, err, &logged)
			}
		}
	}
}

func TestEveryCommandThatConnectsTakesACertificate(t *testing.T) {
	eachCommand(newRoot(), func(cmd *cobra.Command) {
		if cmd.Flag("master") != nil && cmd.Flag("cert") == nil {
			t.Errorf("%s has no --cert", cmd.CommandPath())
		}
	})
}

func TestEveryFlagComesFromTheEnvironment(t *testing.T) {
	typedOnly := []string{"catena delete --all", "catena delete --prefix", "catena uploads --abort"}
	eachCommand(newRoot(), func(cmd *cobra.Command) {
		t.Run(cmd.CommandPath(), func(t *testing.T) {
			cmd.Flags().VisitAll(func(flag *pflag.Flag) {
				t.Setenv(variableOf(cmd, flag.Name), "\x01")
				if slices.Contains(typedOnly, cmd.CommandPath()+" --"+flag.Name) {
					if err := applyEnvironment(cmd); err != nil || flag.Changed {
						t.Errorf("--%s heeds its variable: %v", flag.Name, err)
					}
				} else if err := applyEnvironment(cmd); !flag.Changed && (err == nil || !strings.Contains(err.Error(), variableOf(cmd, flag.Name))) {
					t.Errorf("--%s neither took its variable nor refused it: %v", flag.Name, err)
				}
				t.Setenv(variableOf(cmd, flag.Name), "")
			})
		})
	})
}

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		eachCommand(child, visit)
	}
}

func TestCommandsOverTLS(t *testing.T) {
	binary, err := exec.LookPath("catena")
	must(t, err)
	certs := t.TempDir()
	as := func(name string) string { return filepath.Join(certs, name+".pem") }
	want(t, exitDone, "Made", "certs", "init", "--dir", certs)
	t.Setenv("CATENA_HTTP", "not for the children")
	t.Setenv("CATENA_REPLICAS", "not for set")
	cluster := localtest.Start(t, local.Config{
		Binary: binary, Masters: 1, Servers: 1, Certificate: as("node"), MasterFlags: []string{"--replicas=1", "--volumes=2"},
	})
	t.Setenv(masterVariable, cluster.Masters[0].Address())
	want(t, exitFailed, "it uses TLS.*--cert", "get", "id")
	t.Setenv("CATENA_CERT", as("read"))
	want(t, exitFailed, "permission denied.*role write", "put", "id", "value")
	want(t, exitDone, "", "put", "id", "value", "--cert", as("write"))
	want(t, exitDone, "^value$", "get", "id")
	archive := filepath.Join(t.TempDir(), "backup")
	want(t, exitDone, "1 object", "backup", archive)
	want(t, exitFailed, "permission denied.*role admin", "set", "--maintenance=on")
	t.Setenv("CATENA_SET_MAINTENANCE", "on")
	want(t, exitDone, "maintenance +on", "set", "--cert", as("admin"))

	pair, err := os.ReadFile(as("node"))
	must(t, err)
	_, key, _ := strings.Cut(string(pair), "PRIVATE KEY-----\n")
	for _, p := range cluster.Processes() {
		log, err := os.ReadFile(p.LogFile)
		must(t, err)
		if !bytes.Contains(log, []byte("using TLS")) || bytes.Contains(log, []byte(key[:64])) {
			t.Errorf("the log of %s must speak of TLS, and not hold the key:\n%s", p.Name, log)
		}
	}
}
