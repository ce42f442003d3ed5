package local

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

// Reserved ports lie below the ranges that kernels give to outgoing
// connections, so none is taken while its owner restarts.
const (
	firstBlock = 12_000
	blockPorts = 100
	blocks     = 200
)

// Ports is a run of loopback ports that were free, and that no other caller of
// ReservePorts, in any process, gets until Release.
type Ports struct {
	First int
	claim net.Listener // on the port before First; the kernel frees it if we crash
}

// ReservePorts finds n consecutive ports, for n below 100.
func ReservePorts(n int) (*Ports, error) {
	if n >= blockPorts {
		return nil, fmt.Errorf("cannot reserve %d ports: the limit is %d", n, blockPorts-1)
	}
	for _, block := range rand.Perm(blocks) {
		base := firstBlock + block*blockPorts
		claim, err := net.Listen("tcp", loopback(base))
		if err != nil {
			continue
		}
		ports := &Ports{First: base + 1, claim: claim}
		if checkPorts(ports.First, n) == nil {
			return ports, nil
		}
		ports.Release()
	}
	return nil, fmt.Errorf("found no %d free ports in a row", n)
}

// Release gives the ports back.
func (p *Ports) Release() { _ = p.claim.Close() }

func checkPorts(first, n int) error {
	for port := first; port < first+n; port++ {
		listener, err := net.Listen("tcp", loopback(port))
		if err != nil {
			if op, ok := errors.AsType[*net.OpError](err); ok {
				err = op.Err
			}
			return fmt.Errorf("the cluster needs ports %d to %d, and cannot have %d: %w", first, first+n-1, port, err)
		}
		_ = listener.Close()
	}
	return nil
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }
