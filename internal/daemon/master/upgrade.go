package master

import (
	"fmt"
	"strings"

	"github.com/catenastore/catena/internal/daemon/master/quorum"
	"github.com/catenastore/catena/placement"
)

// commonProtocol returns the protocol that the leader may take all masters to speak.
//
// An older master stops at a log entry that raises the protocol, so a cluster in use waits for the
// word of each. A new cluster has no upgrade under way, and does not wait for one that is silent.
func commonProtocol(masters quorum.Protocols, placed bool) placement.Protocol {
	if !masters.Polled || len(masters.Older) > 0 || (placed && masters.Silent > 0) {
		return 0
	}
	return placement.StripedProtocol
}

// upgradeProblems names the masters that hold the upgrade back.
func upgradeProblems(masters quorum.Protocols) []string {
	if len(masters.Older) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("large objects are not striped until every master runs this release: upgrade %s", strings.Join(masters.Older, ", "))}
}
