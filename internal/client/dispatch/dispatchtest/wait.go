package dispatchtest

import (
	"context"
	"sync"
	"testing"
	"time"
)

// testLimit only turns a hang into a failure.
const testLimit = 30 * time.Second

// Limited returns a context that ends if the test hangs.
func Limited(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testLimit)
	t.Cleanup(cancel)
	return ctx
}

// Start runs f in the background, and returns a function that waits for it.
func Start(f func() error) (wait func() error) {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return sync.OnceValue(func() error { return <-result })
}

// Deadline is a context whose deadline passes when the test says so.
type Deadline struct {
	context.Context
	done chan struct{}
}

// NewDeadline returns a deadline that has not passed.
func NewDeadline() Deadline { return Deadline{context.Background(), make(chan struct{})} }

// Pass ends the context.
func (d Deadline) Pass() { close(d.done) }

// Done implements [context.Context].
func (d Deadline) Done() <-chan struct{} { return d.done }

// Err implements [context.Context].
func (d Deadline) Err() error {
	select {
	case <-d.done:
		return context.DeadlineExceeded
	default:
		return nil
	}
}
