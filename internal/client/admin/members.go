package admin

import (
	"context"
	"sync"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

// members calls the members of chains one by one, over connections that last for one Verify or Backup.
type members struct {
	conn *dispatch.Conn

	mu    sync.Mutex
	peers map[string]*dispatch.Peer
}

func newMembers(conn *dispatch.Conn) *members {
	return &members{conn: conn, peers: map[string]*dispatch.Peer{}}
}

// ask runs call with a context that also ends once the map shows that the server no longer serves the volume.
func (m *members) ask(ctx context.Context, volume placement.VolumeID, server placement.Server, call func(context.Context, api.StoreClient) error) error {
	conn, err := m.connect(server.Address)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel()
	watcher.Go(func() {
		defer cancel()
		m.whileServing(ctx, volume, server.ID)
	})
	return call(ctx, api.NewStoreClient(conn))
}

func (m *members) whileServing(ctx context.Context, volume placement.VolumeID, server placement.ServerID) {
	for {
		v := m.conn.View()
		if !v.Chains[volume].Has(server) || v.Outage(volume) != "" {
			return
		}
		select {
		case <-v.Replaced():
		case <-ctx.Done():
			return
		}
	}
}

func (m *members) connect(address string) (*dispatch.Peer, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if conn := m.peers[address]; conn != nil {
		return conn, nil
	}
	conn, err := m.conn.Connect(address)
	if err != nil {
		return nil, err
	}
	m.peers[address] = conn
	return conn, nil
}

func (m *members) close() {
	for _, conn := range m.peers {
		conn.Close()
	}
}
