package storage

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

// voteStore is the raft.StableStore. It keeps the term and the vote in the record.
type voteStore struct{ records *recordStore }

func unknownKey(key []byte) error {
	return fmt.Errorf("the master's record has no place for Raft's %q", key)
}

func (s voteStore) Get(key []byte) ([]byte, error) {
	if string(key) != voteKey {
		return nil, unknownKey(key)
	}
	return append([]byte(nil), s.records.read().Vote...), nil // nil means no vote
}

func (s voteStore) Set(key, candidate []byte) error {
	if string(key) != voteKey {
		return unknownKey(key)
	}
	return s.records.edit(func(r *Record) { r.Vote = string(candidate) })
}

func (s voteStore) GetUint64(key []byte) (uint64, error) {
	switch string(key) {
	case termKey:
		return s.records.read().Term, nil
	case voteTermKey:
		return s.records.read().VoteTerm, nil
	}
	return 0, unknownKey(key)
}

func (s voteStore) SetUint64(key []byte, term uint64) error {
	switch string(key) {
	case termKey:
		// Raft would panic at errGaveUp. The term can go unstored, since no vote or entry will be stored in it.
		if err := s.records.edit(func(r *Record) { r.Term = term }); !errors.Is(err, errGaveUp) {
			return err
		}
		return nil
	case voteTermKey:
		return s.records.edit(func(r *Record) { r.VoteTerm = term })
	}
	return unknownKey(key)
}
