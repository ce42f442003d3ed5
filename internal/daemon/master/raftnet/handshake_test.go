package raftnet

import (
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
)

func TestRaftCallerOfAnotherProtocolIsToldOurs(t *testing.T) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	port := Share(socket, nil, slog.New(slog.NewTextHandler(&log, nil)))
	answer, err := exchange(socket.Addr().String(), raftPreface+"99\n")
	port.Close()
	if err != nil || answer != "catena raft 1\n" {
		t.Errorf("answer %q, error %v", answer, err)
	}
	if want := "speaks protocol 99, and this master 1"; !strings.Contains(log.String(), want) {
		t.Errorf("the log is %q, want %q", log.String(), want)
	}
}

// exchange sends a line, and reads until the other end hangs up.
func exchange(address, line string) (string, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return "", err
	}
	defer conn.Close() //nolint:errcheck // the other end has hung up
	if _, err := io.WriteString(conn, line); err != nil {
		return "", err
	}
	answer, err := io.ReadAll(conn)
	return string(answer), err
}
