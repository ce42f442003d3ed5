package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func eachFlag(root *cobra.Command, visit func(*cobra.Command, *pflag.Flag)) {
	eachCommand(root, func(cmd *cobra.Command) {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { visit(cmd, flag) })
	})
}

func TestEveryAmountHasAFloorThatItsDefaultMeets(t *testing.T) {
	ofObjects := []string{"size", "offset", "length", "value-size"}
	eachFlag(newRoot(), func(cmd *cobra.Command, flag *pflag.Flag) {
		if likelyUnits[flag.Value.Type()] == nil || slices.Contains(ofObjects, flag.Name) {
			return
		}
		if f := floorOf(cmd, flag); f == nil {
			t.Errorf("%s --%s has no floor", cmd.CommandPath(), flag.Name)
		} else if f.amount(f.least) <= 0 || f.amount(f.usual) < f.amount(f.least) || f.check(flag.DefValue) != nil {
			t.Errorf("%s --%s has the default %s, and the floor %+v", cmd.CommandPath(), flag.Name, flag.DefValue, f)
		}
	})
}

func TestEveryFlagIsTrimmedUnlessItHoldsTheUsersBytes(t *testing.T) {
	root := newRoot()
	guardFlags(root)
	eachFlag(root, func(cmd *cobra.Command, flag *pflag.Flag) {
		byName := map[string]string{"log-level": "WARN", "log-format": "json"}
		byType := map[string]string{"duration": "7s", "bool": "true", "on|off": "on"}
		clean := cmp.Or(byName[flag.Name], byType[flag.Value.Type()], "7")
		typed := "\ufeff " + clean + "\u00a0\t\r"
		must(t, flag.Value.Set(typed))
		want := clean
		if slices.Contains([]string{"prefix", "after", "delimiter", "meta", "zone"}, flag.Name) {
			want = typed
		}
		if got := flag.Value.(*checkedValue).texts; !slices.Equal(got, []string{want}) {
			t.Errorf("%s --%s is %q, want %q", cmd.CommandPath(), flag.Name, got, want)
		}
		// A new flag for a path needs a place in pathFlags.
		if word, _ := pflag.UnquoteUsage(flag); (word == "file" || word == "folder") != slices.Contains(pathFlags, flag.Name) {
			t.Errorf("%s --%s takes a %s, and pathFlags disagrees", cmd.CommandPath(), flag.Name, word)
		}
	})
}

func TestAServerThatHasRunKeepsItsOddFolderAndZone(t *testing.T) {
	t.Parallel()
	cluster := startTestCluster(t, 1, "--replicas=1", "--volumes=1")
	master, server := "--master="+cluster.Masters[0].Address(), cluster.Servers[0]
	want(t, exitDone, "", "put", "id", "value", master)
	must(t, server.Stop())
	must(t, os.Rename(server.Dir, server.Dir+"\r"))
	server.Dir, server.Flags = server.Dir+"\r", []string{"--zone=a \r"}
	must(t, server.Start())

	want(t, exitDone, `"servers":\[{"id":"s1",[^}]*"zone":"a ",[^}]*}\]`, "status", "--wait", "--json", master)
	want(t, exitDone, "^value$", "get", "id", master)
	if log, err := server.Log(); err != nil || !strings.Contains(log, "which exists") || !strings.Contains(log, "it is kept as given") {
		t.Errorf("the log lacks a warning (%v):\n%s", err, log)
	}
}

func TestUpReopensAFolderThatRemembersTooSmallAnAmount(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	shape := `{"format": 1, "flags": {"servers": "1", "expect-servers": "1", "replicas": "1", "volumes": "1", "memory": "512", "recovery-rate": "100"}}`
	must(t, os.WriteFile(filepath.Join(dir, "cluster.json"), []byte(shape), 0o666))
	up := startUp(t, "--dir", dir, "--reserve=48MiB", fmt.Sprint("--port=", reservePorts(t, 2)))
	up.Await(t, "warning: .* remembers --memory 512, which is too small")
}
