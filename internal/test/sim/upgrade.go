package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// rollingUpgrade replaces the masters and the servers of release 1, in any order, within the given time.
func (w *world) rollingUpgrade(length time.Duration) {
	w.plainStores = 0
	w.After(w.upTo(length), func() { w.oldMasters = false })
	for _, m := range w.machines {
		w.After(w.upTo(length), func() {
			if m.server.protocol == 0 && !m.server.dead {
				m.stop(m.start)
			}
		})
	}
}

// chooseRelease returns the protocol of the next server to start on the machine.
func (m *machine) chooseRelease() placement.Protocol {
	m.disk.upgraded = m.disk.upgraded || m.raft.cluster.Protocol != 0 || !m.chance(m.plainStores)
	if m.disk.upgraded {
		return placement.StripedProtocol
	}
	return 0
}

// mastersProtocol returns what all the masters speak.
func (w *world) mastersProtocol() placement.Protocol {
	if w.oldMasters {
		return 0
	}
	return placement.StripedProtocol
}

// checkProtocol checks that a change leaves no process in the map that does not speak the cluster's protocol.
func (o *oracle) checkProtocol(d placement.Delta) {
	m, servers := &o.raft.cluster, d.Servers
	if d.Protocol > m.Protocol {
		if servers = m.Servers; m.Chains[0].Epoch != 0 {
			o.reached["protocol raised in a running cluster"]++
		}
		if o.oldMasters {
			o.fail(fmt.Errorf("upgrades: protocol %d begins beside a master of release 1", d.Protocol))
		}
	}
	for _, s := range servers {
		if !s.Removed && o.protocols[s.Boot] < max(m.Protocol, d.Protocol) {
			o.fail(fmt.Errorf("upgrades: %v is of release 1, and the cluster's protocol is newer", s.ID))
		}
	}
}

// checkUnderstood checks that a server of release 1 is sent no short append, unless the sender takes it for an earlier process.
func (o *oracle) checkUnderstood(from, to *server, m *chain.Message) {
	if to.protocol == 0 && from.node.Map().Server(m.To).Boot == to.boot && !o.rolledBack &&
		slices.ContainsFunc(m.Updates, func(u *chain.Update) bool { return u.Effect == chain.EffectAppend }) {
		o.fail(fmt.Errorf("upgrades: %v sends a short append to %v, which is of release 1", from, to))
	}
}
