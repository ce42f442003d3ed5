package placement

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// VolumeID numbers a volume, from 0.
type VolumeID uint32

// ServerID numbers a server, from 1. Zero means no server.
type ServerID uint32

// String gives the form that operators see, such as "s3".
func (id ServerID) String() string { return "s" + strconv.FormatUint(uint64(id), 10) }

// Epoch numbers the configurations of one chain, from 1.
type Epoch uint64

// Version numbers the states of a Map, from 1.
type Version uint64

// Era is the cluster's coarse clock. The master raises it about once a minute,
// so nothing that expires by it depends on a wall clock.
type Era uint64

// Protocol numbers what a cluster's processes can say to each other. Zero stands for release 1's.
type Protocol uint32

// StripedProtocol spreads the parts of large objects over all volumes.
const StripedProtocol Protocol = 2

// ServerState says whether the master counts on a server.
type ServerState uint8

// The states of a server. Their values never change.
const (
	Down ServerState = iota
	Up
)

func (s ServerState) String() string {
	if s == Up {
		return "up"
	}
	return "down"
}

// Server is the master's record of one data folder.
type Server struct {
	ID      ServerID
	Token   uint64 // chosen at random when the folder was made; this, not the address, is its identity
	Boot    uint64 // chosen at random by the process that last registered the folder
	Mark    uint64 // the folder has synced at least this many batches; fewer means an old copy
	Address string
	Zone    string
	State   ServerState

	Draining bool // it gets no replicas, and gives up those it has
	Removed  bool // for good: its folder is refused. It is Down and Draining too.
}

// Chain is the configuration of one volume. Its slices are shared between
// maps: replace them, never edit them.
type Chain struct {
	Volume  VolumeID
	Epoch   Epoch      // zero until the volume is placed
	Members []ServerID // head first; empty once the replica of every member is lost
	Joiner  ServerID   // copies from the tail; never set while Settling

	// Settling is set by an epoch in which a member left or restarted, or that
	// prepares a change of roles. While it is set, the chain numbers and commits
	// no update, and the members catch up with the head. The master clears it once
	// all are Ready, and no removed member can still answer under a lease. It does
	// so in the same epoch, or with a new one that reorders the members.
	Settling bool
	// Settled is the last epoch whose Settling was cleared. A replica that
	// stored an older one is stale. While it is zero, members keep what they have.
	Settled Epoch
	// Former lists the members that were removed since Settled. Nothing has been
	// committed without them, so the chain can fall back on one with no loss.
	Former []ServerID
	// Away lists earlier members that may still have a stale replica, the most
	// promising last. A copy to one of them sends only the difference.
	Away []ServerID
	// Origin is the epoch in which an operator last accepted a loss, or zero.
	Origin Epoch
}

// Head returns the member that takes updates, or zero.
func (c Chain) Head() ServerID {
	if len(c.Members) == 0 {
		return 0
	}
	return c.Members[0]
}

// Tail returns the last member, or zero.
func (c Chain) Tail() ServerID {
	if len(c.Members) == 0 {
		return 0
	}
	return c.Members[len(c.Members)-1]
}

// Has reports whether id is a serving member.
func (c Chain) Has(id ServerID) bool { return slices.Contains(c.Members, id) }

// Map says where every volume lives. The zero Map is empty and accepts a snapshot.
type Map struct {
	Cluster  string // chosen at random when the cluster was made
	Version  Version
	Era      Era
	Protocol Protocol // every server and master speaks it; it never falls
	Settings Settings
	Servers  []Server // Servers[i].ID == i+1
	Chains   []Chain  // Chains[v].Volume == v, for all Settings.Volumes
}

// Server returns the record of id, or the zero Server.
func (m *Map) Server(id ServerID) Server {
	if id == 0 || int64(id) > int64(len(m.Servers)) {
		return Server{}
	}
	return m.Servers[id-1]
}

// Clone returns a map that later changes to m leave alone.
func (m *Map) Clone() *Map {
	c := *m
	c.Servers = slices.Clone(m.Servers)
	c.Chains = slices.Clone(m.Chains)
	return &c
}

// Delta is one change to a Map: the master's Raft command, and what watchers receive.
type Delta struct {
	From     Version // the only version it applies to; zero makes it a snapshot
	To       Version
	Cluster  string    // snapshots only
	Era      Era       // zero leaves it as it is
	Protocol Protocol  // so does zero here
	Settings *Settings // nil leaves them as they are
	Servers  []Server  // replaced or, in order of ID, added
	Chains   []Chain   // replaced
}

var errConflict = errors.New("the change was made for another version of the map")

// Snapshot returns the Delta that turns an empty or older Map into m.
func (m *Map) Snapshot() Delta {
	c := m.Clone()
	return Delta{To: c.Version, Cluster: c.Cluster, Era: c.Era, Protocol: c.Protocol, Settings: &c.Settings, Servers: c.Servers, Chains: c.Chains}
}

// Apply changes m in place. If d is malformed, or was made for another version
// of the map, it leaves m untouched and returns an error.
func (m *Map) Apply(d Delta) error {
	if d.To <= m.Version || (d.From != 0 && d.From != m.Version) {
		return fmt.Errorf("%w: %d to %d, at %d", errConflict, d.From, d.To, m.Version)
	}
	if err := m.check(d); err != nil {
		return fmt.Errorf("map version %d: %w", d.To, err)
	}
	if d.From == 0 {
		*m = Map{Cluster: d.Cluster, Chains: make([]Chain, d.Settings.Volumes)}
		for v := range m.Chains {
			m.Chains[v].Volume = VolumeID(v)
		}
	}
	m.Version = d.To
	m.Era, m.Protocol = max(m.Era, d.Era), max(m.Protocol, d.Protocol)
	if d.Settings != nil {
		m.Settings = *d.Settings
	}
	for _, s := range d.Servers {
		if int(s.ID) > len(m.Servers) {
			m.Servers = append(m.Servers, s)
		}
		m.Servers[s.ID-1] = s
	}
	for _, c := range d.Chains {
		m.Chains[c.Volume] = c
	}
	return nil
}

// check keeps a malformed Delta from the network out of the map.
func (m *Map) check(d Delta) error {
	servers, volumes := ServerID(len(m.Servers)), len(m.Chains)
	if d.From == 0 {
		if d.Settings == nil {
			return errors.New("a snapshot has no settings")
		}
		if m.Cluster != "" && d.Cluster != m.Cluster {
			return fmt.Errorf("it belongs to cluster %q, not %q", d.Cluster, m.Cluster)
		}
		servers = 0 // a snapshot lists them all afresh
		if m.Version == 0 {
			volumes = d.Settings.Volumes
		}
	}
	if d.Settings != nil {
		if err := d.Settings.ValidateLive(); err != nil {
			return err
		}
		if d.Settings.Volumes != volumes {
			return errors.New("the number of volumes cannot change")
		}
	}
	for _, s := range d.Servers {
		if s.ID == 0 || s.ID > servers+1 {
			return fmt.Errorf("server %v is out of order", s.ID)
		}
		servers = max(servers, s.ID)
	}
	for _, c := range d.Chains {
		if c.Volume >= VolumeID(volumes) {
			return fmt.Errorf("there is no volume %d", c.Volume)
		}
		if err := c.check(servers); err != nil {
			return fmt.Errorf("volume %d: %w", c.Volume, err)
		}
	}
	return nil
}

func (c Chain) check(servers ServerID) error {
	for _, ids := range [][]ServerID{c.Members, c.Former, c.Away} {
		for i, id := range ids {
			if id == 0 || id > servers || slices.Contains(ids[:i], id) {
				return fmt.Errorf("server %v is unknown or listed twice", id)
			}
		}
	}
	if c.Joiner != 0 && (c.Joiner > servers || c.Has(c.Joiner) || c.Settling || len(c.Members) == 0) {
		return fmt.Errorf("server %v cannot join", c.Joiner)
	}
	return nil
}
