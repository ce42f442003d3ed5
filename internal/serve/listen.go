package serve

import (
	"context"
	"net"
	"os"
	"syscall"
)

// Listen opens a TCP port whose callers can take only half of the process's file
// descriptors. The rest stay for the disk: a read that cannot open its file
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
	return &sparingListener{listener.(*net.TCPListener), open.Cur / 2}, nil
}

// sparingListener hangs up on a connection whose descriptor is at the ceiling or
// above. The kernel gives out the lowest free one, so this needs no count.
type sparingListener struct {
	*net.TCPListener
	ceiling uint64
}

func (l *sparingListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		fits := false
		if raw, err := conn.SyscallConn(); err == nil {
			_ = raw.Control(func(descriptor uintptr) { fits = uint64(descriptor) < l.ceiling }) // fails only once closed
		}
		if fits {
			return conn, nil
		}
		_ = conn.Close()
	}
}
