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

// passing reports whether a stream ended as streams do when processes come and go.
func passing(err error) bool {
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

// isOurMaster reports whether a master that has refused this server is known to be of its cluster. A stranger has no say over it.
func (s *core) isOurMaster(ctx context.Context, master string) bool {
	err := s.watchMasters(ctx, master, func([]string) bool { return false }) // a stranger refuses this too
	return err == nil || noMaster(err)
}

func refusal(master string, err error) error {
	if noMaster(err) {
		return fmt.Errorf("%s is not a master: check --master", master)
	}
	return fmt.Errorf("the master at %s refuses this server: %s", master, status.Convert(err).Message())
}
