package dispatchtest

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
)

// ErrorCheck returns a check that an error matches those wanted, and no other of kinds or of a context's.
func ErrorCheck(kinds ...error) func(t testing.TB, err error, want ...error) {
	return func(t testing.TB, err error, want ...error) {
		t.Helper()
		if (err == nil) != (len(want) == 0) {
			t.Fatalf("got error %v, want %v", err, want)
		}
		for _, kind := range slices.Concat(want, kinds, []error{context.Canceled, context.DeadlineExceeded}) {
			if errors.Is(err, kind) != slices.Contains(want, kind) {
				t.Fatalf("got error %q, want one that matches just %q", err, want)
			}
		}
	}
}

// WantText checks that the error says each of parts.
func WantText(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one that says %q", err, part)
		}
	}
}
