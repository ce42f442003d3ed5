package master

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/raft"
)

// When most masters change their addresses at once, no quorum is left to put that in the log. So each
// is told while it is stopped, and reads the log's addresses as the new ones until a leader has caught the log up.
// No log is edited, so every promise that a master has made still stands.

// moves gives the new address of each master that has moved.
type moves map[raft.ServerID]raft.ServerAddress

func (ms moves) apply(logged []raft.Server) seats {
	moved := seats(slices.Clone(logged))
	for i, seat := range moved {
		if address, found := ms[seat.ID]; found {
			moved[i].Address = address
		}
	}
	return moved
}

// Move tells the stopped master in dir that some masters have new addresses, given by their old ones.
// It returns the addresses of this master and of them all. A repeat changes nothing.
func Move(dir string, addresses map[string]string) (self string, all []string, err error) {
	m, err := openStopped(dir)
	if err != nil {
		return "", nil, err
	}
	defer func() { err = errors.Join(err, m.folder.close()) }()
	was := m.folder.read()
	if was.Self == "" {
		return "", nil, errors.New("this master has always been alone, so its folder is tied to no address: just start it at the new one")
	}
	_, transport := raft.NewInmemTransport("")
	logged, err := raft.GetConfiguration(m.raftConfig(), &machine{atlas: newAtlas(), fail: func(error) {}}, m.folder.entries, readOnlyBallot{ballot{folder: m.folder}}, m.folder.snapshots, transport)
	if err != nil {
		return "", nil, err
	}
	next, err := planMoves(was.Moved, was.Moved.apply(logged.Servers), addresses)
	if err != nil {
		return "", nil, err
	}
	if self = was.Self; next[was.ID] != "" {
		self = string(next[was.ID])
	}
	return self, next.apply(logged.Servers).addresses(), m.folder.edit(func(r *record) { r.Self, r.Moved = self, next })
}

// readOnlyBallot spares the record Raft's habit of storing the term that it has just read.
type readOnlyBallot struct{ ballot }

func (readOnlyBallot) SetUint64([]byte, uint64) error { return nil }

func planMoves(earlier moves, present seats, addresses map[string]string) (moves, error) {
	next, taken := moves{}, map[string]bool{}
	maps.Copy(next, earlier)
	for _, from := range slices.Sorted(maps.Keys(addresses)) {
		to := addresses[from]
		if err := checkReachable(to); err != nil {
			return nil, err
		}
		seat, known := present.at(from)
		_, occupied := present.at(to)
		switch {
		case taken[to]:
			return nil, fmt.Errorf("two masters cannot both move to %s", to)
		case !known && !occupied:
			return nil, fmt.Errorf("%.300q is not one of the masters, which are %s", from, strings.Join(present.addresses(), ", "))
		case known && occupied && from != to:
			return nil, fmt.Errorf("%s is another master's address: give %s one that no master has", to, from)
		case known && from != to:
			next[seat.ID] = raft.ServerAddress(to)
		}
		taken[to] = true
	}
	return next, nil
}

// ServerAddr is the raft.ServerAddressProvider. After an error, Raft uses the log's address.
func (f *folder) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	if address, moved := f.read().Moved[id]; moved {
		return address, nil
	}
	return "", errors.ErrUnsupported
}

// logMoves puts the new addresses in the log, for masters that join later or lose their folders.
func (g *reign) logMoves() error {
	for _, seat := range g.master.loggedSeats() {
		address, moved := g.master.folder.read().Moved[seat.ID]
		if !moved || address == seat.Address {
			continue
		}
		// On a master that has its seat, this changes the address and keeps the vote.
		if err := g.await(g.raft.AddNonvoter(seat.ID, address, 0, 0)); err != nil {
			return err
		}
	}
	return nil
}

// forgetMoves drops what the log has caught up with, since an ID may be used again.
func (m *master) forgetMoves() error {
	logged, moved := m.loggedSeats(), m.folder.read().Moved
	if len(moved) == 0 || len(logged) == 0 || !slices.Equal(logged, moved.apply(logged)) {
		return nil
	}
	return m.folder.edit(func(r *record) { r.Moved = nil })
}
