package offline

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
)

// Move tells the stopped master in dir that some masters have new addresses, given by their old ones.
// It returns the addresses of this master and of them all. A repeat changes nothing.
//
// When most masters change their addresses at once, no quorum is left to put that in the log.
// So the new addresses go into each master's record, which overrules the log until a leader
// has added them to it. No log is edited, so every promise that a master has made still stands.
func Move(dir string, addresses map[string]string) (self string, all []string, err error) {
	f, err := openStopped(dir)
	if err != nil {
		return "", nil, err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	was := f.Record()
	if was.AlwaysAlone() {
		return "", nil, errors.New("this master has always been alone, so its folder is tied to no address: just start it at the new one")
	}
	logged, err := loggedMembers(f)
	if err != nil {
		return "", nil, err
	}
	moved, err := planMoves(was.Moved, logged.AfterMoves(was.Moved), addresses)
	if err != nil {
		return "", nil, err
	}
	self = cmp.Or(moved[was.ID], was.Self)
	return self, logged.AfterMoves(moved).Addresses(), f.Edit(func(r *storage.Record) { r.Self, r.Moved = self, moved })
}

func loggedMembers(f *storage.Folder) (peers.Members, error) {
	_, transport := raft.NewInmemTransport("")
	configuration, err := raft.GetConfiguration(raftConfig(f), newMachine(replicated.NewMap()), f.Log(), readOnlyVotes{f.Votes()}, f.Snapshots(), transport)
	return peers.MembersOf(configuration), err
}

// readOnlyVotes keeps Raft from writing back the term that it has just read.
type readOnlyVotes struct{ raft.StableStore }

func (readOnlyVotes) SetUint64([]byte, uint64) error { return nil }

// planMoves returns the new address of each master that has moved, by its ID. The earlier moves
// are in that form too, while addresses gives each new address by the present one.
func planMoves(earlier map[string]string, present peers.Members, addresses map[string]string) (map[string]string, error) {
	next, taken := map[string]string{}, map[string]bool{}
	maps.Copy(next, earlier)
	for _, from := range slices.Sorted(maps.Keys(addresses)) {
		to := addresses[from]
		if err := peers.CheckReachable(to); err != nil {
			return nil, err
		}
		member, known := present.At(from)
		_, occupied := present.At(to)
		switch {
		case taken[to]:
			return nil, fmt.Errorf("two masters cannot both move to %s", to)
		case !known && !occupied:
			return nil, fmt.Errorf("%.300q is not one of the masters, which are %s", from, strings.Join(present.Addresses(), ", "))
		case known && occupied && from != to:
			return nil, fmt.Errorf("%s is another master's address: give %s one that no master has", to, from)
		case known && from != to:
			next[member.ID] = to
		}
		taken[to] = true
	}
	return next, nil
}
