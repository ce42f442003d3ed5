package main

import (
	"bytes"
	"context"
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// want runs a command in this process, and checks its exit status and both streams.
func want(t *testing.T, status int, pattern string, args ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), localtest.Timeout)
	defer cancel()
	var output bytes.Buffer
	got := run(ctx, args, strings.NewReader(""), &output, &output)
	if got != status || !regexp.MustCompile(pattern).Match(output.Bytes()) {
		t.Fatalf("catena %q: want exit status %d and %q, got %d and:\n%s", args, status, pattern, got, &output)
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	commands := newRoot().Commands()
	for i := 0; i < len(commands); i++ {
		path := strings.Fields(commands[i].CommandPath())
		want(t, exitDone, `Examples:\n(?s:.*)`+strings.Join(path, " "), append(path[1:], "--help")...)
		commands = append(commands, commands[i].Commands()...)
	}
}

func TestSizesSurviveBeingRemembered(t *testing.T) {
	for text, bytes := range map[string]size{"0": 0, "1025": 1025, "1.5GB": 1_500_000_000, "64 mib": 64 << 20} {
		var first, again size
		must(t, first.Set(text))
		must(t, again.Set(first.String()))
		if first != bytes || again != bytes {
			t.Errorf("%q is %d, then %d, want %d", text, first, again, bytes)
		}
	}
	for _, text := range []string{"", "-1", "1,5GB", "9EiB", "MiB"} {
		if new(size).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestShowIDQuotesOnlyWhatCouldMislead(t *testing.T) {
	for id, shown := range map[string]string{
		`a b/é\n`: `a b/é\n`, "a\nb": `"a\nb"`, "\xff": `"\xff"`, `"a"`: `"\"a\""`, "a ": `"a "`, "\u009b": `"\u009b"`, "a\u202eb": `"a\u202eb"`,
	} {
		if got := showID(id); got != shown {
			t.Errorf("showID(%q) = %s, want %s", id, got, shown)
		}
	}
}

func TestNullListingRefusesAnIDWithNUL(t *testing.T) {
	var output bytes.Buffer
	one := func(yield func(client.Info, error) bool) { yield(client.Info{ID: "tmp/a\x00precious"}, nil) }
	if err := listText(&output, one, true, false); err == nil || output.Len() > 0 {
		t.Errorf("printed %q, with error %v", &output, err)
	}
}

func TestAnOperatorRecoversALostVolume(t *testing.T) {
	t.Parallel()
	cluster := startTestCluster(t, 1, "--replicas=1", "--volumes=2")
	master, server := "--master="+cluster.Masters[0].Address(), cluster.Servers[0]
	want(t, exitDone, "2 volumes, 0 objects", "verify", master)
	want(t, exitDone, "", "put", "id", "value", master)

	server.Kill()
	want(t, exitFailed, "unavailable", "list", "--timeout=200ms", master)
	must(t, server.Wipe())
	must(t, server.Start())
	await.True(t, "the empty server to register", func() bool {
		var status bytes.Buffer
		run(t.Context(), []string{"status", master}, nil, &status, io.Discard)
		return regexp.MustCompile(`(?s)2 unavailable.*s2 +\S+ +up`).Match(status.Bytes())
	})
	want(t, exitDone, "not healthy", "status", master)
	want(t, exitFailed, "problems in 2 of 2 volumes", "verify", master)
	want(t, exitDone, "volume 1 would start again empty on s2\nNothing was changed", "recover", master)
	want(t, exitDone, "2 unavailable", "status", master)

	want(t, exitDone, "volume 1 starts again empty on s2", "recover", "--accept-loss", master)
	localtest.WaitHealthy(t, cluster)
	want(t, exitNotFound, "", "get", "id", master)
}
