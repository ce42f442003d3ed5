package master

import (
	"slices"
	"sync"

	"google.golang.org/grpc"

	"github.com/catenastore/catena/internal/transport/wire"
)

// dialer keeps a connection to each master that has been called.
type dialer struct {
	options []grpc.DialOption

	mu    sync.Mutex
	conns map[string]*grpc.ClientConn
}

func (d *dialer) dial(address string) (*grpc.ClientConn, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if conn := d.conns[address]; conn != nil {
		return conn, nil
	}
	conn, err := wire.Dial(address, d.options...)
	if err != nil {
		return nil, err
	}
	if d.conns == nil {
		d.conns = make(map[string]*grpc.ClientConn)
	}
	d.conns[address] = conn
	return conn, nil
}

// keepOnly hangs up on all other addresses.
func (d *dialer) keepOnly(addresses []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for address, conn := range d.conns {
		if !slices.Contains(addresses, address) {
			_ = conn.Close() // fails only when it is closed already
			delete(d.conns, address)
		}
	}
}
