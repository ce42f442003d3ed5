package await

import (
	"errors"
	"time"
)

const (
	// limit only turns a hang into a failure, so it is far above any wait on a busy machine.
	limit = 2 * time.Minute

	firstPause, longestPause = time.Millisecond, 20 * time.Millisecond
)

// T is the part of a [testing.TB] that a wait needs.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Success calls try until it returns nil. If it never does, the test fails with the last error.
func Success(t T, try func() error) {
	t.Helper()
	deadline, pause := time.Now().Add(limit), firstPause
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up after %v: %v", limit, err)
			return
		}
		time.Sleep(pause)
		pause = min(2*pause, longestPause)
	}
}

// True calls holds until it returns true. If it never does, the test fails and names what it waited for.
func True(t T, what string, holds func() bool) {
	t.Helper()
	notYet := errors.New("still waiting: " + what)
	Success(t, func() error {
		if holds() {
			return nil
		}
		return notYet
	})
}
