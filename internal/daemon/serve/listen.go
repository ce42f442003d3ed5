package serve

import (
	"context"
	"net"
	"os"
	"syscall"
)

// Listen opens a TCP port. The callers of all such ports can take only half of the process's
// file descriptors. The rest stay for the disk: a read that cannot open its file
// counts as damage, and a flood of connections would reach every replica.
func Listen(ctx context.Context, address string) (net.Listener, error) {
	var open syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &open); err != nil {
		return nil, os.NewSyscallError("getrlimit", err)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return &sparingListener{listener.(*net.TCPListener), int(min(open.Cur/2, 1<<30))}, nil
}

// sparingListener does not wrap its connections, because gRPC sets socket options only on bare ones.
type sparingListener struct {
	*net.TCPListener
	limit int
}

func (l *sparingListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		if accepted.add(conn, l.limit) {
			return conn, nil
		}
		_ = conn.Close() // nothing has been sent on it
	}
}
