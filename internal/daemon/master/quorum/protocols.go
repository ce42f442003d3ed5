package quorum

import (
	"errors"
	"fmt"

	"github.com/catenastore/catena/placement"
)

var errOlderMaster = errors.New("upgrade that master")

// Protocols says what the masters of the Raft configuration speak.
type Protocols struct {
	// Polled is false until every master has been asked. The rest is then incomplete.
	Polled bool
	// Older has the addresses of those whose last answer, in this term, lacked placement.StripedProtocol.
	Older []string
	// Silent counts the others that did not answer the last poll.
	Silent int
}

// Protocols returns what the polls have shown.
func (t *Term) Protocols() Protocols { return t.health.protocols(t.node.members()) }

// WithProtocols adds no master while use runs, so use may commit a change that older masters cannot read.
func (t *Term) WithProtocols(use func(Protocols) error) error {
	t.admitting.Lock()
	defer t.admitting.Unlock()
	return use(t.Protocols())
}

// admit adds a master with no vote, unless the log holds more than it can read.
func (t *Term) admit(address string, speaks placement.Protocol) error {
	t.admitting.Lock()
	defer t.admitting.Unlock()
	if needed := t.clusterMap.Protocol(); speaks < needed {
		return fmt.Errorf("the master at %s speaks protocol %d, and the cluster has moved on to %d: %w", address, max(speaks, 1), needed, errOlderMaster)
	}
	return t.addNonvoter(address, address)
}
