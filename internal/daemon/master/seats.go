package master

import (
	"slices"

	"github.com/hashicorp/raft"
)

// maxMasters leaves room to replace two of five at once.
const maxMasters = 7

// seats is a Raft configuration, which alone says who the masters are.
type seats []raft.Server

func (s seats) at(address string) (raft.Server, bool) {
	i := slices.IndexFunc(s, func(seat raft.Server) bool { return string(seat.Address) == address })
	if i < 0 {
		return raft.Server{}, false
	}
	return s[i], true
}

func (s seats) has(id raft.ServerID) bool {
	return slices.ContainsFunc(s, func(seat raft.Server) bool { return seat.ID == id })
}

func (s seats) addresses() []string {
	addresses := make([]string, len(s))
	for i, seat := range s {
		addresses[i] = string(seat.Address)
	}
	slices.Sort(addresses)
	return addresses
}

// loggedSeats returns the latest configuration, or none while the log is empty or
// being filled: on its way, it passes through configurations of long ago.
func (m *master) loggedSeats() seats {
	if !m.filled() {
		return nil
	}
	return m.raft.Load().GetConfiguration().Configuration().Servers
}

// seats is loggedSeats with the addresses that the masters have now.
func (m *master) seats() seats {
	record := m.folder.read()
	s := record.Moved.apply(m.loggedSeats())
	if len(s) == 1 && s[0].ID == record.ID {
		s[0].Address = raft.ServerAddress(m.self) // a master that has always been alone may move
	}
	return s
}

// filled reports whether Raft runs, and its log has reached the floor.
func (m *master) filled() bool {
	if r := m.raft.Load(); r != nil && !m.reachedFloor.Load() {
		if p := raftProgress(r); !m.folder.read().Floor.logAhead(p.LogTerm, p.LogIndex) {
			m.reachedFloor.Store(true)
		}
	}
	return m.reachedFloor.Load()
}

func (m *master) alone() bool {
	s := m.seats()
	return len(s) == 1 && string(s[0].Address) == m.self
}

// masters returns the addresses that clients and servers should try.
func (m *master) masters() []string {
	if checkReachable(m.self) != nil {
		return nil
	}
	if s := m.seats(); len(s) > 0 {
		return s.addresses()
	}
	if group := m.config.group(); group != nil {
		return group
	}
	return []string{m.self}
}
