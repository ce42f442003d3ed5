package raftnet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"
	"time"

	"golang.org/x/time/rate"

	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
)

// A Raft connection opens with a line each way, the caller's first, and then
// TLS if there is any. The line is raftPreface and the sender's protocol.
const (
	// raftPreface is shorter than the preface of HTTP/2, with which gRPC opens, and than a TLS hello.
	raftPreface = "catena raft "
	// complainEvery paces the log, since Raft calls again many times a second.
	complainEvery = 10 * time.Second
)

// handshaker opens Raft connections, at either end.
type handshaker struct {
	identity   *security.Identity
	log        *slog.Logger
	complaints rate.Sometimes
}

func newHandshaker(identity *security.Identity, log *slog.Logger) *handshaker {
	return &handshaker{identity: identity, log: log, complaints: rate.Sometimes{Interval: complainEvery}}
}

// call is the caller's half. It closes conn if ctx ends first.
func (h *handshaker) call(ctx context.Context, conn net.Conn, address string) (net.Conn, error) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := writePreface(conn); err != nil {
		return nil, err
	}
	preface := make([]byte, len(raftPreface))
	if _, err := io.ReadFull(conn, preface); err != nil {
		return nil, err
	}
	if string(preface) != raftPreface {
		return nil, fmt.Errorf("%s is not a master", address)
	}
	protocol, err := readProtocol(conn)
	if err != nil {
		return nil, err
	}
	if err := h.check(protocol, "the master at "+address); err != nil {
		return nil, err
	}
	return secureOutgoing(ctx, conn, h.identity)
}

// answer is the other half, once raftPreface has been read. It names our
// protocol whatever the caller's is, so that both can say what is wrong.
func (h *handshaker) answer(ctx context.Context, conn net.Conn) (net.Conn, error) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	protocol, err := readProtocol(conn)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(writePreface(conn), h.check(protocol, "the master that calls from "+conn.RemoteAddr().String())); err != nil {
		return nil, err
	}
	return secureIncoming(ctx, conn, h.identity)
}

func (h *handshaker) check(protocol uint32, who string) error {
	err := peerpb.CheckProtocol(protocol, who, "this master")
	if err != nil {
		h.complaints.Do(func() { h.log.Error("refusing a Raft connection", "error", err) })
	}
	return err
}

func writePreface(conn net.Conn) error {
	_, err := fmt.Fprintf(conn, "%s%d\n", raftPreface, peerpb.Protocol)
	return err
}

// readProtocol reads to the end of the line, and no further.
func readProtocol(conn net.Conn) (uint32, error) {
	line := make([]byte, len("4294967295\n"))
	for i := range line {
		if _, err := io.ReadFull(conn, line[i:i+1]); err != nil {
			return 0, err
		}
		if line[i] == '\n' {
			protocol, err := strconv.ParseUint(string(line[:i]), 10, 32)
			return uint32(protocol), err
		}
	}
	return 0, fmt.Errorf("%q is not a protocol", line)
}
