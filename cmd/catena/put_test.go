package main

import (
	"bytes"
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/catenatest"
	"github.com/catenastore/catena/client"
)

func TestInputThatTakesItsTime(t *testing.T) {
	t.Parallel()
	master := "--master=" + catenatest.New(t).Masters()[0]
	// put runs the command, and calls midway once it has read more than one request can carry.
	put := func(ctx context.Context, midway func(typist io.Closer), flags ...string) (int, string) {
		stdin, typist := io.Pipe()
		defer func() { must(t, stdin.Close()) }()
		go func() {
			if _, err := typist.Write(make([]byte, client.MaxValueBytes+1<<20)); err == nil {
				midway(typist)
			}
		}()
		var output bytes.Buffer
		return run(ctx, append([]string{"put", "id", master}, flags...), stdin, &output, &output), output.String()
	}

	for _, writerDies := range []bool{false, true} {
		ctx, ctrlC := context.WithCancel(t.Context())
		status, output := put(ctx, func(typist io.Closer) {
			if ctrlC(); writerDies {
				_ = typist.Close() // never fails
			}
		})
		if ctrlC(); status != exitFailed || !strings.Contains(output, "nothing was stored") {
			t.Errorf("after Ctrl-C, exit status %d: %s", status, output)
		}
		want(t, exitNotFound, "", "stat", "id", master)
	}

	const timeout = 5 * time.Second
	status, output := put(t.Context(), func(typist io.Closer) {
		time.Sleep(timeout)
		_ = typist.Close() // never fails
	}, "--timeout", timeout.String())
	if status != exitDone {
		t.Errorf("a transfer longer than --timeout: exit status %d: %s", status, output)
	}
	want(t, exitDone, "size +9437184 ", "stat", "id", master)
}
