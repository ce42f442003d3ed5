package quorum

import (
	"context"
	"errors"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/master/storage"
)

// offline.Move leaves masters' new addresses in the record, where they overrule the log.
// The next leader adds them to the log, and each master then drops them from its record.

// movedAddresses is the raft.ServerAddressProvider.
type movedAddresses struct{ folder *storage.Folder }

// ServerAddr fails for a master that has not moved, and Raft then uses the address in the log.
func (m movedAddresses) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	if address, moved := m.folder.Record().Moved[string(id)]; moved {
		return raft.ServerAddress(address), nil
	}
	return "", errors.ErrUnsupported
}

// logMoves puts the new addresses in the log, for masters that join later or lose their folders.
func logMoves(t *Term, n *node) error {
	for _, member := range n.loggedMembers() {
		address, moved := n.folder.Record().Moved[member.ID]
		if !moved || address == member.Address {
			continue
		}
		// For a master that is a member already, this changes the address and keeps the vote.
		if err := t.addNonvoter(member.ID, address); err != nil {
			return err
		}
	}
	return nil
}

// forgetMoves waits until the log has all the new addresses, and then drops them from the record, since an ID may be used again.
func forgetMoves(ctx context.Context, n *node) error {
	for len(n.folder.Record().Moved) > 0 && wait.Sleep(ctx, retryPause) {
		if logged := n.loggedMembers(); len(logged) > 0 && slices.Equal(logged, logged.AfterMoves(n.folder.Record().Moved)) {
			return n.folder.Edit(func(r *storage.Record) { r.Moved = nil })
		}
	}
	return nil
}
