package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/catenastore/catena/client"
)

// isTerminal takes a reader or a writer.
func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// progress is a bar on a terminal, and nothing anywhere else. Errors in drawing it do not matter.
type progress struct{ bar *progressbar.ProgressBar }

// newProgress shows a spinner if total is not positive.
func newProgress(w io.Writer, verb, unit string, total int) progress {
	return newBar(w, verb, int64(total), progressbar.OptionSetItsString(unit), progressbar.OptionShowIts())
}

func newBar(w io.Writer, verb string, total int64, units ...progressbar.Option) progress {
	if !isTerminal(w) {
		return progress{}
	}
	if total <= 0 {
		total = -1
	}
	return progress{progressbar.NewOptions64(total, append(units,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription(verb),
		progressbar.OptionSetWidth(20),
		progressbar.OptionShowCount(),
		progressbar.OptionSetSpinnerChangeInterval(0), // no drawing in the background, between our own lines
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)...)}
}

func (p progress) set(done int) {
	if p.bar != nil {
		_ = p.bar.Set(done)
	}
}

func (p progress) describe(verb string, bytes int64) {
	if p.bar != nil {
		p.bar.Describe(verb + " " + humanize.IBytes(uint64(bytes)))
	}
}

// Write counts the bytes of a copy.
func (p progress) Write(b []byte) (int, error) {
	if p.bar != nil {
		_ = p.bar.Add(len(b))
	}
	return len(b), nil
}

// newByteProgress shows nothing for what one request can carry, and a spinner if total is negative.
func newByteProgress(w io.Writer, verb string, total int64) progress {
	if total >= 0 && total <= client.MaxValueBytes {
		return progress{}
	}
	return newBar(w, verb, total, progressbar.OptionShowBytes(true), progressbar.OptionUseIECUnits(true))
}

// clear frees the line for a message. The next set draws the bar again.
func (p progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

// stoppedAfter says how far a command got that failed midway, and that may be repeated.
func stoppedAfter(ctx context.Context, err error, done int, noun string) error {
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("interrupted after %s; it is safe to run again", count(done, noun))
	case done > 0:
		return fmt.Errorf("%w\nstopped after %s; it is safe to run again", err, count(done, noun))
	}
	return err
}
