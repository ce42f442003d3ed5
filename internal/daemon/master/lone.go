package master

import (
	"context"
	"fmt"
	"time"
)

// A master with an empty folder and no peers has nobody to ask. But if a cluster
// grew from it before the folder was wiped, the other masters keep calling: a
// leader at once, and a candidate at each election. So it listens briefly, makes
// a cluster, and gives up if they call before that cluster is in use.

func (m *master) foundAlone(ctx context.Context, port *sharedPort) error {
	select {
	case conn := <-port.raft.conns:
		_ = conn.Close() // nothing was said on it
		return m.errCountedOn("give --peers")
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(m.tuning.listen):
	}
	if err := m.folder.claim(m.config, loneID, finding{}, progress{}); err != nil {
		return err
	}
	m.trialEnd.Store(new(time.Now().Add(m.tuning.trial)))
	return m.bootstrap()
}

// onTrial reports whether the cluster is so new that a candidate may have yet to call.
func (m *master) onTrial() bool {
	end := m.trialEnd.Load()
	return end != nil && time.Now().Before(*end) && m.folder.read().Self == ""
}

// calledAlone takes a call from another master to one that is alone.
func (m *master) calledAlone() {
	neverGrew := m.folder.read().Self == ""
	// The map of a master that is starting may have yet to show its servers.
	unused := (m.trialEnd.Load() != nil || m.reign.Load() != nil) && m.atlas.serverCount() == 0
	if m.onTrial() || (neverGrew && unused) {
		m.fail(m.errCountedOn("empty its folder, and give --peers"))
	}
}

func (m *master) errCountedOn(wayOut string) error {
	return fmt.Errorf("other masters count on the one at %s, so it must not make a new cluster: %s", m.self, wayOut)
}
