package master

import (
	"errors"
	"fmt"
)

// The keys under which Raft stores its term and its vote.
const (
	termKey     = "CurrentTerm"
	voteTermKey = "LastVoteTerm"
	voteKey     = "LastVoteCand"
)

// ballot is the raft.StableStore. It keeps the term and the vote in the folder's record.
type ballot struct {
	folder  *folder
	mayVote func(candidate string) error
}

func unknownKey(key []byte) error {
	return fmt.Errorf("the master's record has no place for Raft's %q", key)
}

func (b ballot) Get(key []byte) ([]byte, error) {
	if string(key) != voteKey {
		return nil, unknownKey(key)
	}
	return append([]byte(nil), b.folder.read().Vote...), nil // nil means no vote
}

func (b ballot) Set(key, candidate []byte) error {
	if string(key) != voteKey {
		return unknownKey(key)
	}
	if err := b.mayVote(string(candidate)); err != nil {
		return err
	}
	return b.folder.edit(func(r *record) { r.Vote = string(candidate) })
}

func (b ballot) GetUint64(key []byte) (uint64, error) {
	switch string(key) {
	case termKey:
		return b.folder.read().Term, nil
	case voteTermKey:
		return b.folder.read().VoteTerm, nil
	}
	return 0, unknownKey(key)
}

func (b ballot) SetUint64(key []byte, term uint64) error {
	switch string(key) {
	case termKey:
		// Raft would panic at errGaveUp. The term can go unstored, since no vote or entry will be stored in it.
		if err := b.folder.edit(func(r *record) { r.Term = term }); !errors.Is(err, errGaveUp) {
			return err
		}
		return nil
	case voteTermKey:
		return b.folder.edit(func(r *record) { r.VoteTerm = term })
	}
	return unknownKey(key)
}
