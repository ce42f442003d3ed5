package monitor

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// output takes a write for each nil that it is sent, and every write once results is closed.
type output struct {
	results chan error
	taken   bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	if err := <-o.results; err != nil {
		return 0, err
	}
	return o.taken.Write(p)
}

func TestABlockedLogKeepsTheLatestLinesAndCountsTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &output{results: make(chan error)}
		queue := NewLogQueue(out)
		fmt.Fprintln(queue, "first")
		synctest.Wait()
		const written = 5000
		line := func(i int) string { return fmt.Sprintf("%1000d", i) }
		for i := range written {
			fmt.Fprintln(queue, line(i))
		}

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		queue.Flush(ctx) // the bubble would report a deadlock, if this or a write waited for the output

		close(out.results)
		queue.Flush(t.Context())
		got := strings.Split(strings.TrimSuffix(out.taken.String(), "\n"), "\n")
		kept := got[2:]
		if size := len(kept) * len(line(0)); size > maxQueuedBytes || size < maxQueuedBytes/2 {
			t.Errorf("kept %d bytes, with room for %d", size, maxQueuedBytes)
		}
		dropped := written - len(kept)
		if got[0] != "first" || !strings.HasSuffix(got[1], fmt.Sprint("lines=", dropped)) {
			t.Errorf("%d lines are missing, and the log starts with %q", dropped, got[:2])
		}
		for i, text := range kept {
			if text != line(dropped+i) {
				t.Fatalf("got line %s, want %d", strings.TrimSpace(text), dropped+i)
			}
		}
	})
}

func TestALogThatFailedSaysWhatItLost(t *testing.T) {
	out := &output{results: make(chan error, 2)}
	out.results <- syscall.ENOSPC
	out.results <- syscall.ENOSPC
	close(out.results)
	queue := NewLogQueue(out)
	queue.SetFormat(LogJSON)
	for _, text := range []string{"a\n", strings.Repeat("x", maxQueuedBytes) + "\n", "b\nc\n", "d\n"} {
		if n, err := io.WriteString(queue, text); n != len(text) || err != nil {
			t.Errorf("wrote %d of %d bytes: %v", n, len(text), err)
		}
	}
	queue.Flush(t.Context())
	if got := out.taken.String(); !strings.HasPrefix(got, "{") || !strings.HasSuffix(got, `"lines":4}`+"\nd\n") {
		t.Errorf("the log is %q", got)
	}
}
