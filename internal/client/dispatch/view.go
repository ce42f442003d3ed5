package dispatch

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/catenastore/catena/placement"
)

// View is one version of the map, with a link to each of its servers. It never changes.
type View struct {
	*placement.Map
	links    []*link       // links[i] leads to server i+1
	replaced chan struct{} // closed once there is a newer view

	grouping sync.Once
	groups   []Group // as if no server were suspect; see [View.Groups]
}

func emptyView() *View { return &View{Map: &placement.Map{}, replaced: make(chan struct{})} }

// install makes m the client's map, and recalls the tries that it shows to be misdirected.
func (c *Conn) install(m *placement.Map) {
	old := c.view.Load()
	next := &View{Map: m, links: make([]*link, len(m.Servers)), replaced: make(chan struct{})}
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

// Replaced is closed once there is a newer view.
func (v *View) Replaced() <-chan struct{} { return v.replaced }

func (v *View) link(id placement.ServerID) *link { return v.links[id-1] }

func (v *View) suspect(id placement.ServerID) bool { return v.link(id).suspect() }

// VolumeOf returns the volume of an object.
func (v *View) VolumeOf(id string) placement.VolumeID { return placement.VolumeOf(id, len(v.Chains)) }

func (v *View) addresses(ids []placement.ServerID) []string {
	addresses := make([]string, len(ids))
	for i, id := range ids {
		addresses[i] = v.Server(id).Address
	}
	return addresses
}

// Outage says why the map shows a volume as unavailable, or returns "".
func (v *View) Outage(volume placement.VolumeID) string {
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

// Diagnose says why a volume gives no answer, as far as the map and the connections show.
func (v *View) Diagnose(volume placement.VolumeID) string {
	if outage := v.Outage(volume); outage != "" {
		return outage
	}
	chain := v.Chains[volume]
	if chain.Settling {
		return fmt.Sprintf("volume %d: its chain (%s) is re-forming after a failure", volume, v.list(chain.Members))
	}
	for _, id := range chain.Members {
		if err := v.link(id).trouble(); err != nil {
			return fmt.Sprintf("volume %d: server %s: %s", volume, Printable(v.Server(id).Address), Describe(err))
		}
	}
	return fmt.Sprintf("volume %d: its chain (%s) did not answer in time", volume, v.list(chain.Members))
}

func (v *View) list(ids []placement.ServerID) string {
	return Printable(strings.Join(v.addresses(ids), ", "))
}

// Location says where an object lives. It converts to a client.Location.
type Location struct {
	Volume int
	Epoch  uint64
	Chain  []string
}

// Locate returns the chain that holds id, or would.
func (v *View) Locate(id string) Location {
	chain := v.Chains[v.VolumeOf(id)]
	return Location{Volume: int(chain.Volume), Epoch: uint64(chain.Epoch), Chain: v.addresses(chain.Members)}
}
