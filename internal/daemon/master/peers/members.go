package peers

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/transport/wire"
)

const (
	// MaxMasters leaves room to replace two of five at once.
	MaxMasters = 7
	// MaxAddressBytes limits an address that goes into the Raft log.
	MaxAddressBytes = 300
)

// Member is one master of a Raft configuration.
type Member struct {
	ID      string // never changes, even if the address does
	Address string
	Voter   bool // false while it is joining
}

// Members is a Raft configuration, which alone says who the masters are.
type Members []Member

// MembersOf converts Raft's own form.
func MembersOf(c raft.Configuration) Members {
	var members Members
	for _, s := range c.Servers {
		members = append(members, Member{ID: string(s.ID), Address: string(s.Address), Voter: s.Suffrage == raft.Voter})
	}
	return members
}

// At returns the member with the address, if there is one.
func (ms Members) At(address string) (Member, bool) {
	i := slices.IndexFunc(ms, func(m Member) bool { return m.Address == address })
	if i < 0 {
		return Member{}, false
	}
	return ms[i], true
}

// HasVoterAt reports whether there is a member with the address, and it has a vote.
func (ms Members) HasVoterAt(address string) bool {
	m, found := ms.At(address)
	return found && m.Voter
}

// HasID reports whether there is a member with the ID.
func (ms Members) HasID(id string) bool {
	return slices.ContainsFunc(ms, func(m Member) bool { return m.ID == id })
}

// Addresses returns the members' addresses, sorted.
func (ms Members) Addresses() []string {
	addresses := make([]string, len(ms))
	for i, m := range ms {
		addresses[i] = m.Address
	}
	slices.Sort(addresses)
	return addresses
}

// AfterMoves returns a copy in which each member whose ID is in moved has the address given there.
func (ms Members) AfterMoves(moved map[string]string) Members {
	after := slices.Clone(ms)
	for i, m := range after {
		if address, found := moved[m.ID]; found {
			after[i].Address = address
		}
	}
	return after
}

// CheckReachable refuses the addresses that suit only a listener.
func CheckReachable(address string) error {
	if err := wire.CheckAddress(address); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(address)
	if host == "" || net.ParseIP(host).IsUnspecified() || strings.Trim(port, "0") == "" {
		return fmt.Errorf("address %q must name a host and a port that others can reach", address)
	}
	return nil
}
