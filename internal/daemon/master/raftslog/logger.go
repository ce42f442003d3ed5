package raftslog

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/hashicorp/go-hclog"
)

// routineTrouble starts the errors that Raft logs many times a second while a
// peer is away. The transport reports the absence once instead.
var routineTrouble = []string{
	"failed to make requestVote RPC",
	"failed to heartbeat",
	"failed to appendEntries",
	"failed to decode incoming command",
	"failed to flush response",
	"peer has newer term",
	"failed to get log", // the follower gets a snapshot instead
}

// New returns a logger for Raft. It logs real errors as warnings, and the rest at debug level.
func New(log *slog.Logger) hclog.Logger {
	logger := hclog.NewInterceptLogger(&hclog.LoggerOptions{Level: hclog.Off, Output: io.Discard})
	logger.RegisterSink(&sink{log})
	return logger
}

type sink struct{ log *slog.Logger }

func (s *sink) Accept(_ string, level hclog.Level, message string, args ...any) {
	to := slog.LevelDebug
	if level >= hclog.Error && !routine(message) {
		to = slog.LevelWarn
	}
	if level < hclog.Info || strings.HasPrefix(message, "unable to get address") || !s.log.Enabled(context.Background(), to) {
		return
	}
	attributes := make([]slog.Attr, 0, len(args)/2)
	for i := 0; i+1 < len(args); i += 2 {
		attributes = append(attributes, slog.String(fmt.Sprint(args[i]), fmt.Sprint(args[i+1])))
	}
	s.log.LogAttrs(context.Background(), to, "raft: "+message, attributes...)
}

func routine(message string) bool {
	for _, start := range routineTrouble {
		if strings.HasPrefix(message, start) {
			return true
		}
	}
	return false
}
