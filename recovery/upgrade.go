package recovery

import (
	"fmt"
	"strings"

	"github.com/catenastore/catena/placement"
)

// maxNamedLaggards bounds the servers that a status names as holding an upgrade back.
const maxNamedLaggards = 5

// upgrader decides when the cluster's protocol rises. That cannot be undone, and
// shuts out older processes, so it waits for the word of every server and master.
type upgrader struct {
	view
	masters  placement.Protocol            // that all of them speak
	servers  perServer[placement.Protocol] // that each present process speaks; zero until it says so
	arriving placement.Protocol            // of the process whose registration is in flight
}

func newUpgrader(v view) *upgrader {
	return &upgrader{view: v, servers: make(perServer[placement.Protocol], len(v.m.Servers))}
}

// MastersSpeak gives the newest protocol that every master speaks, and holds until the next call.
// The planner raises the map's protocol no higher than that, so never if this is not called.
// The caller must add no older master while a Delta that raises the protocol is in flight.
func (p *Planner) MastersSpeak(protocol placement.Protocol) { p.upgrader.masters = protocol }

func (u *upgrader) note(h *placement.Heartbeat) { *u.servers.of(h.Server) = h.Protocol }

func (u *upgrader) noteNewProcess(id placement.ServerID) { u.servers.replace(id, u.arriving) }

// admit refuses a process that does not speak the cluster's protocol.
func (u *upgrader) admit(r Registration) error {
	if r.Protocol < u.m.Protocol {
		return fmt.Errorf("%w: the server speaks protocol %d, and the cluster has moved on to %d: upgrade the server",
			ErrRefused, max(r.Protocol, 1), u.m.Protocol)
	}
	u.arriving = r.Protocol
	return nil
}

// due returns the protocol that the map can now be raised to, or zero.
func (u *upgrader) due() placement.Protocol {
	if !u.waitsForServers() || len(u.laggards()) > 0 {
		return 0
	}
	return placement.StripedProtocol
}

func (u *upgrader) waitsForServers() bool {
	return u.m.Protocol < placement.StripedProtocol && u.masters >= placement.StripedProtocol
}

// laggards returns the servers that have not said that they speak the next protocol.
// One that is down counts too, because it may return with an older release.
func (u *upgrader) laggards() (ids []placement.ServerID) {
	for i, protocol := range u.servers {
		if protocol < placement.StripedProtocol && !u.m.Servers[i].Removed {
			ids = append(ids, idAt(i))
		}
	}
	return ids
}

// problems names the servers that hold the upgrade back.
func (u *upgrader) problems() []string {
	if !u.waitsForServers() {
		return nil
	}
	var names []string
	for _, id := range u.laggards() {
		// A server that is up, and has yet to find this leader, will soon speak for itself.
		if u.detector.heard(id) || !u.detector.up(id) {
			names = append(names, u.m.name(id))
		}
	}
	if len(names) == 0 {
		return nil
	}
	if more := len(names) - maxNamedLaggards; more > 0 {
		names = append(names[:maxNamedLaggards], fmt.Sprintf("and %d more", more))
	}
	return []string{fmt.Sprintf("large objects are not striped until every server runs this release: upgrade, start or remove %s", strings.Join(names, ", "))}
}
