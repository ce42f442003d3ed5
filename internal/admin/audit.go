package admin

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/dispatch"
	"github.com/catenastore/catena/placement"
)

// auditLimit is a last resort. A server that vanishes is noticed by the map or by keepalive long before.
const auditLimit = time.Hour

// auditor has servers read their replicas back, over connections that last for one Verify.
type auditor struct {
	admin *Client

	mu    sync.Mutex
	conns map[string]*dispatch.Peer
}

// audit returns the first damage that it finds, or errUnchecked.
func (a *auditor) audit(ctx context.Context, volume placement.VolumeID, members []placement.ServerID) error {
	for _, member := range members {
		address := a.admin.conn.View().Server(member).Address
		damage, err := a.ask(ctx, volume, member, address)
		if err != nil {
			return fmt.Errorf("%w: server %s: %s", errUnchecked, dispatch.Printable(address), dispatch.Describe(err))
		}
		if damage != "" {
			return fmt.Errorf("the replica on %s is damaged: %s", dispatch.Printable(address), dispatch.Printable(damage))
		}
	}
	return nil
}

func (a *auditor) ask(ctx context.Context, volume placement.VolumeID, member placement.ServerID, address string) (damage string, err error) {
	conn, err := a.dial(address)
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, auditLimit)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	watcher.Go(func() {
		defer cancel()
		a.whileServing(ctx, volume, member)
	})
	reply, err := api.NewStoreClient(conn).Audit(ctx, &api.AuditRequest{Volume: uint32(volume)})
	return reply.GetDamage(), err
}

// whileServing returns when ctx ends, or the map shows that member no longer serves the volume.
func (a *auditor) whileServing(ctx context.Context, volume placement.VolumeID, member placement.ServerID) {
	for {
		v := a.admin.conn.View()
		if !v.Chains[volume].Has(member) || v.Outage(volume) != "" {
			return
		}
		select {
		case <-v.Replaced():
		case <-ctx.Done():
			return
		}
	}
}

func (a *auditor) dial(address string) (*dispatch.Peer, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if conn := a.conns[address]; conn != nil {
		return conn, nil
	}
	conn, err := a.admin.conn.Connect(address)
	if err != nil {
		return nil, err
	}
	a.conns[address] = conn
	return conn, nil
}

func (a *auditor) close() {
	for _, conn := range a.conns {
		conn.Close()
	}
}
