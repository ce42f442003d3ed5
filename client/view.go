package client

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catenastore/catena/placement"
)

// view is one version of the map, with a link to each of its servers. It never changes.
type view struct {
	*placement.Map
	links    []*link       // links[i] leads to server i+1
	replaced chan struct{} // closed once there is a newer view
}

func emptyView() *view { return &view{Map: &placement.Map{}, replaced: make(chan struct{})} }

// install makes m the client's map, and recalls the tries that it shows to be misdirected.
func (c *Client) install(m *placement.Map) {
	old := c.view.Load()
	next := &view{Map: m, links: make([]*link, len(m.Servers)), replaced: make(chan struct{})}
	for i, server := range m.Servers {
		// The connection to a process that has since restarted may hang instead of breaking.
		if was := old.Server(server.ID); was.ID != 0 && was.Address == server.Address && was.Boot == server.Boot {
			next.links[i] = old.links[i]
		} else {
			next.links[i] = newLink(c, server.Address, m.Cluster)
		}
	}
	c.session.observe(m.Era)
	c.view.Store(next)
	close(old.replaced)
	for i, l := range old.links {
		if i < len(next.links) && next.links[i] == l {
			l.recall(m)
		} else {
			l.close()
		}
	}
}

func (v *view) link(id placement.ServerID) *link { return v.links[id-1] }

func (v *view) suspect(id placement.ServerID) bool { return v.link(id).suspect() }

func (v *view) volumeOf(id string) placement.VolumeID { return placement.VolumeOf(id, len(v.Chains)) }

func (v *view) addresses(ids []placement.ServerID) []string {
	addresses := make([]string, len(ids))
	for i, id := range ids {
		addresses[i] = v.Server(id).Address
	}
	return addresses
}

// outage says why the map shows a volume as unavailable, or returns "".
func (v *view) outage(volume placement.VolumeID) string {
	chain := v.Chains[volume]
	up := func(id placement.ServerID) bool { return v.Server(id).State == placement.Up }
	switch {
	case chain.Epoch == 0:
		return fmt.Sprintf("the cluster is waiting for its servers: %d of %d have joined", len(v.Servers), v.Settings.ExpectServers)
	case len(chain.Members) == 0:
		return fmt.Sprintf("volume %d: no server is known to hold an intact replica; see catena status", volume)
	case !slices.ContainsFunc(chain.Members, up):
		return fmt.Sprintf("volume %d: all of its servers (%s) are down", volume, v.list(chain.Members))
	}
	return ""
}

// diagnose says why a volume gives no answer, as far as the map and the connections show.
func (v *view) diagnose(volume placement.VolumeID) string {
	if outage := v.outage(volume); outage != "" {
		return outage
	}
	chain := v.Chains[volume]
	if chain.Settling {
		return fmt.Sprintf("volume %d: its chain (%s) is re-forming after a failure", volume, v.list(chain.Members))
	}
	for _, id := range chain.Members {
		if err := v.link(id).trouble(); err != nil {
			return fmt.Sprintf("volume %d: server %s: %s", volume, printable(v.Server(id).Address), describe(err))
		}
	}
	return fmt.Sprintf("volume %d: its chain (%s) did not answer in time", volume, v.list(chain.Members))
}

func (v *view) list(ids []placement.ServerID) string {
	return printable(strings.Join(v.addresses(ids), ", "))
}

// Location says where an object lives.
type Location struct {
	Volume int      `json:"volume"`
	Epoch  uint64   `json:"epoch"` // of the chain; zero until the volume is placed
	Chain  []string `json:"chain"` // addresses, head first
}

// Locate returns the chain that holds id, or would, by the map that the client has now.
func (c *Client) Locate(id string) Location {
	v := c.view.Load()
	chain := v.Chains[v.volumeOf(id)]
	return Location{Volume: int(chain.Volume), Epoch: uint64(chain.Epoch), Chain: v.addresses(chain.Members)}
}
