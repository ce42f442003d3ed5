package gateway

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestALongWriteLastsWhileEachStridePassesInTime(t *testing.T) {
	const stall, size = 30 * time.Second, 32 * strideBytes
	for name, c := range map[string]struct {
		bytes    int           // that the reader takes at once
		pause    time.Duration // before it takes more
		cutAfter time.Duration // zero if the write ends well
	}{
		"just fast enough":          {strideBytes, stall - time.Second, 0},
		"fast enough in small bits": {strideBytes / 8, stall / 9, 0},
		"a trickle":                 {100, time.Second, stall},
		"much, and then nothing":    {size / 2, time.Hour, stall},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ours, theirs := net.Pipe()
				go func() {
					for t.Context().Err() == nil {
						_, _ = io.ReadFull(theirs, make([]byte, c.bytes))
						select {
						case <-time.After(c.pause):
						case <-t.Context().Done():
						}
					}
				}()
				defer ours.Close() //nolint:errcheck // a pipe never fails to close
				began := time.Now()
				n, err := (&pace{stall: stall}).write(ours, make([]byte, size))
				took := time.Since(began)
				if c.cutAfter == 0 && (err != nil || n != size) {
					t.Errorf("wrote %d bytes of %d: %v", n, size, err)
				}
				if c.cutAfter != 0 && (!errors.Is(err, os.ErrDeadlineExceeded) || took < c.cutAfter || took > c.cutAfter+stall/looksPerStall) {
					t.Errorf("got %v after %v, want a timeout after %v", err, took, c.cutAfter)
				}
			})
		})
	}
}
