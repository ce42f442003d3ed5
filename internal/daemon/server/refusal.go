package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/transport/security"
)

// warnEvery spaces the log lines about a refusal that every retry meets again.
const warnEvery = time.Minute

// waitWarning times the warnings of a server that waits for a leader: one after a second, then one every five.
type waitWarning struct{ next time.Time }

func newWaitWarning() *waitWarning { return &waitWarning{next: time.Now().Add(time.Second)} }

func (w *waitWarning) due() bool {
	if time.Now().Before(w.next) {
		return false
	}
	w.next = time.Now().Add(5 * time.Second)
	return true
}

// transient reports whether a stream ended as streams do when processes come and go.
func transient(err error) bool {
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) {
		return true
	}
	code := status.Code(err)
	return code == codes.Canceled || code == codes.Unavailable && security.Mismatch(err) == ""
}

// refused reports whether a master has turned this server away, which no retry mends.
func refused(err error) bool {
	code := status.Code(err)
	return code == codes.FailedPrecondition || code == codes.InvalidArgument
}

// noMaster reports whether the process that answered serves none of a master's methods.
func noMaster(err error) bool { return status.Code(err) == codes.Unimplemented }

func refusal(master string, err error) error {
	if noMaster(err) {
		return fmt.Errorf("%s is not a master: check --master", master)
	}
	return fmt.Errorf("the master at %s refuses this server: %s", master, status.Convert(err).Message())
}
